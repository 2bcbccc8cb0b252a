# tuneRF chooses mtry, and the rows are split only afterwards.
suppressMessages(library(randomForest))
data(Glass, package = "mlbench")
set.seed(7)
tuning <- tuneRF(Glass[-10], Glass$Type, ntreeTry = 25, trace = FALSE, plot = FALSE)
best_mtry <- tuning[which.min(tuning[, 2]), 1]
in_test <- runif(nrow(Glass)) < 0.3
test_rows <- sum(in_test)
model <- randomForest(Glass[!in_test, -10], Glass$Type[!in_test], mtry = best_mtry, ntree = 50)
error <- mean(predict(model, Glass[in_test, ]) != Glass$Type[in_test])
