# The size with the least error, and then the variables above a threshold.
suppressMessages(library(randomForest))
data(Sonar, package = "mlbench")
set.seed(123)
first <- randomForest(Class ~ ., Sonar, ntree = 100)
size <- which.min(first$err.rate[, 1])
second <- randomForest(Class ~ ., Sonar, ntree = size)
gini <- importance(second)[, 1]
chosen <- names(gini)[gini > 2.5]
kept <- length(chosen)
print(chosen)
