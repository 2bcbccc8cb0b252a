# No seed, and nothing random but the forest.
fit <- randomForest::randomForest(mpg ~ ., mtcars, ntree = 50)
rmse <- sqrt(fit$mse[50])
round(fit$importance[c("wt", "hp"), 1])
