# Cross-validation in a loop, with ranger's own seed.
library(ranger)
set.seed(1)
fold <- sample(rep(1:4, length.out = nrow(airquality)))
days <- na.omit(cbind(airquality, fold))
errors <- numeric()
for (k in 1:4) {
  grown <- ranger(Ozone ~ . - fold, days[days$fold != k, ], num.trees = 30, seed = 99, num.threads = 1)
  held <- days[days$fold == k, ]
  errors[k] <- sqrt(mean((predict(grown, held, num.threads = 1)$predictions - held$Ozone)^2))
  print(paste("Fold", k, "has an RMSE of", round(errors[k], 2)))
}
cv_rmse <- mean(errors)
