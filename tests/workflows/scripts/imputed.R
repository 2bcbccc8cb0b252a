# Imputation by forests, the classes balanced by sampling, and a test set given as xtest.
suppressMessages(library(randomForest))
data(PimaIndiansDiabetes2, package = "mlbench")
women <- PimaIndiansDiabetes2[1:250, ]
set.seed(11)
women <- rfImpute(diabetes ~ ., women, iter = 1, ntree = 15)
side <- sample(2, nrow(women), replace = TRUE, prob = c(0.7, 0.3))
train <- women[side == 1, ]
test <- women[side == 2, ]
fit <- randomForest(
  train[-1], train$diabetes,
  xtest = test[-1], ytest = test$diabetes, sampsize = c(40, 40), ntree = 50
)
test_error <- fit$test$err.rate[50, 1]
