# What a user of plain R would run, as the baseline for speed.py. Each prints its seconds.
#   Rscript plain.R check DATA.csv NTREE MTRY     reads and fits; the seconds are the fit's
#   Rscript plain.R loop DATA.csv RUNS
suppressMessages(library(randomForest))
arguments <- commandArgs(TRUE)
data <- read.csv(arguments[2], stringsAsFactors = TRUE)
x <- data[names(data) != "y"]
y <- data$y
number <- function(at) as.numeric(arguments[at])
seconds <- function(work) cat(system.time(work, gcFirst = FALSE)[["elapsed"]], "\n")

set.seed(1)
if (arguments[1] == "check") {
  seconds(randomForest(x, y, ntree = number(3), mtry = number(4), keep.inbag = TRUE))
} else {
  invisible(randomForest(x, y, ntree = 5))
  seconds(for (run in seq_len(number(3))) randomForest(x, y))
}
