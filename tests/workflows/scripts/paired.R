# Two models on the same split, by setting the same seed twice.
score <- function(mtry) {
  set.seed(2024)
  rows <- sample(32, 22)
  fit <- randomForest::randomForest(mtcars[rows, -1], mtcars$mpg[rows], mtry = mtry, ntree = 40)
  c(rows = sum(rows), mae = mean(abs(predict(fit, mtcars[-rows, ]) - mtcars$mpg[-rows])))
}
results <- list(small = score(2), large = score(8))
same_split <- results$small["rows"] == results$large["rows"]
gain <- unname(results$small["mae"] - results$large["mae"])
