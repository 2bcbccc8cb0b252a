# No forest, and everything inside a function.
main <- function() {
  set.seed(5)
  rows <- sample(50, 35)
  fit <- lm(dist ~ speed, cars[rows, ])
  rmse <- sqrt(mean((predict(fit, cars[-rows, ]) - cars$dist[-rows])^2))
  cat(sprintf("Rows: %d\nTest RMSE: %.4f\n", length(rows), rmse))
  invisible(rmse)
}
rmse <- main()
