# Runs each piece of the tests' R code in a fork of this Rscript, so that none sees what another
# did, and R and its packages are loaded only once. Each line on standard input names a request.

suppressMessages(library(randomForest))

local({
  answer <- function(request, folder) {
    setwd(request$directory)
    list2env(request$values, globalenv())
    value <- eval(parse(file.path(folder, "code.R")), globalenv())
    writeBin(serialize(value, NULL, xdr = FALSE, version = 2), file.path(folder, "value"))
  }
  input <- file("stdin", "r")
  while (length(folder <- readLines(input, 1))) {
    request <- readRDS(file.path(folder, "request"))
    for (package in request$packages) requireNamespace(package, quietly = TRUE)
    fork <- parallel::mcparallel(answer(request, folder), mc.set.seed = FALSE, silent = TRUE)
    failure <- parallel::mccollect(fork)[[1]]
    writeLines(as.character(failure), file.path(folder, "failure"))
    cat("answered\n")
    flush(stdout())
  }
})
