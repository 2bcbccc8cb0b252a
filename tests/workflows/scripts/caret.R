# caret's partition, its cross-validation with seeds of its own, a confusion matrix and an AUC.
suppressMessages(library(caret))
data(Sonar, package = "mlbench")
set.seed(998)
inside <- createDataPartition(Sonar$Class, p = 0.75, list = FALSE)
seeds <- list(1:2, 3:4, 5:6, 7)
control <- trainControl("cv", 3, seeds = seeds)
model <- train(
  Class ~ ., Sonar[inside, ],
  method = "rf", ntree = 30, tuneGrid = data.frame(mtry = c(2, 8)), trControl = control
)
confusion <- confusionMatrix(predict(model, Sonar[-inside, ]), Sonar$Class[-inside])
confusion
shares <- predict(model, Sonar[-inside, ], type = "prob")$M
curve <- pROC::roc(Sonar$Class[-inside], shares, quiet = TRUE)
area <- as.numeric(curve$auc)
