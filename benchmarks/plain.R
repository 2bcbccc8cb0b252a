# What a user of plain R would run, as the baseline for speed.py and batch.py. Each prints seconds.
#   Rscript plain.R check DATA.csv NTREE MTRY     reads and fits; the seconds are the fit's
#   Rscript plain.R loop DATA.csv RUNS
#   Rscript plain.R files FOLDER                  reads and fits each of its CSV files
suppressMessages(library(randomForest))
arguments <- commandArgs(TRUE)
number <- function(at) as.numeric(arguments[at])
seconds <- function(work) cat(system.time(work, gcFirst = FALSE)[["elapsed"]], "\n")
rows_of <- function(file) {
  data <- read.csv(file, stringsAsFactors = TRUE)
  list(x = data[names(data) != "y"], y = data$y)
}

set.seed(1)
if (arguments[1] == "files") {
  seconds(for (file in list.files(arguments[2], "[.]csv$", full.names = TRUE)) {
    rows <- rows_of(file)
    randomForest(rows$x, rows$y)
  })
} else if (arguments[1] == "check") {
  rows <- rows_of(arguments[2])
  seconds(randomForest(rows$x, rows$y, ntree = number(3), mtry = number(4), keep.inbag = TRUE))
} else {
  rows <- rows_of(arguments[2])
  invisible(randomForest(rows$x, rows$y, ntree = 5))
  seconds(for (run in seq_len(number(3))) randomForest(rows$x, rows$y))
}
