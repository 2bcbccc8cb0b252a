# What a user of plain R would run, as the baseline for speed.py.
#   Rscript plain.R check DATA.csv        prints the seconds that randomForest() alone took
#   Rscript plain.R repeat DATA.csv RUNS OUT
suppressMessages(library(randomForest))
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[2], stringsAsFactors = TRUE)
x <- data[names(data) != "y"]
y <- factor(data$y)

bounds <- function(forest) {
  vapply(split(forest$votes[, 2], y), function(shares) {
    approx(density(shares, kernel = "rectangular"), xout = 0.5)$y / (2 * sqrt(forest$ntree))
  }, 0)
}

# The mean correlation between the out-of-bag votes on undecided rows, on which an sd rests.
correlations <- function(forest) {
  shares <- forest$votes[, 2]
  near <- which(abs(shares - 0.5) <= 0.1)
  votes <- predict(forest, x[near, ], predict.all = TRUE)$individual == levels(y)[2]
  voted <- forest$inbag[near, ] == 0
  scores <- voted * (votes - shares[near]) / sqrt(shares[near] * (1 - shares[near]))
  vapply(split(seq_along(near), y[near]), function(rows) {
    pairs <- function(cells) sum(colSums(cells[rows, ])^2) - sum(cells[rows, ]^2)
    pairs(scores) / pairs(voted)
  }, 0)
}

if (arguments[1] == "check") {
  set.seed(1)
  seconds <- system.time(forest <- randomForest(x, y, keep.inbag = TRUE), gcFirst = FALSE)
  invisible(bounds(forest))
  cat(seconds[["elapsed"]], "\n")
} else {
  runs <- lapply(seq_len(as.integer(arguments[3])), function(run) {
    set.seed(run)
    forest <- randomForest(x, y, keep.inbag = TRUE)
    list(
      figures = data.frame(
        run, error = forest$err.rate[forest$ntree, -1], bound = bounds(forest),
        correlation = correlations(forest)
      ),
      paths = data.frame(run, trees = seq_len(forest$ntree), forest$err.rate)
    )
  })
  for (name in c("figures", "paths")) {
    write.csv(do.call(rbind, lapply(runs, `[[`, name)), file.path(arguments[4], name))
  }
}
