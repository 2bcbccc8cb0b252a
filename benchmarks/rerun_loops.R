# The analyses of tests/workflows/scripts as loops, with nothing of rfconverge in them.
# Rscript rerun_loops.R NAME RUNS prints the sd of one figure: over everything, and over the trees.
suppressMessages(library(randomForest))
data(Sonar, Glass, PimaIndiansDiabetes2, package = "mlbench")

# Each has the script's `seed`, the `draw` that comes before its forests, and a `score` of that.
analysis <- function(seed, draw, score) list(seed = seed, draw = draw, score = score)
nothing <- function() NULL

split <- analysis(42, function() sample(208, 0.7 * 208), function(rows) {
  fit <- randomForest(Class ~ ., Sonar[rows, ], ntree = 60)
  mean(predict(fit, Sonar[-rows, ]) == Sonar$Class[-rows])
})

unseeded <- analysis(1, nothing, function(...) sqrt(randomForest(mpg ~ ., mtcars, ntree = 50)$mse[50]))

selection <- analysis(123, nothing, function(...) {
  size <- which.min(randomForest(Class ~ ., Sonar, ntree = 100)$err.rate[, 1])
  sum(randomForest(Class ~ ., Sonar, ntree = size)$importance > 2.5)
})

tuned <- analysis(7, function() runif(214) < 0.3, function(test) {
  capture.output(tried <- tuneRF(Glass[-10], Glass$Type, ntreeTry = 25, plot = FALSE))
  best <- tried[which.min(tried[, 2]), 1]
  fit <- randomForest(Glass[!test, -10], Glass$Type[!test], mtry = best, ntree = 50)
  mean(predict(fit, Glass[test, ]) != Glass$Type[test])
})

folds <- analysis(1, function() sample(rep(1:4, length.out = 153)), function(fold) {
  days <- na.omit(cbind(airquality, fold))
  seed <- sample.int(1e9, 1)
  mean(sapply(1:4, function(k) {
    fit <- ranger::ranger(Ozone ~ . - fold, days[days$fold != k, ], num.trees = 30, seed = seed)
    held <- days[days$fold == k, ]
    sqrt(mean((predict(fit, held)$predictions - held$Ozone)^2))
  }))
})

paired <- analysis(2024, function() sample(32, 22), function(rows) {
  seed <- sample.int(1e9, 1)
  -diff(sapply(c(2, 8), function(mtry) {
    set.seed(seed)
    fit <- randomForest(mtcars[rows, -1], mtcars$mpg[rows], mtry = mtry, ntree = 40)
    mean(abs(predict(fit, mtcars[-rows, ]) - mtcars$mpg[-rows]))
  }))
})

imputed <- analysis(11, function() runif(250) < 0.7, function(kept) {
  capture.output(all <- rfImpute(diabetes ~ ., PimaIndiansDiabetes2[1:250, ], iter = 1, ntree = 15))
  randomForest(
    all[kept, -1], all[kept, 1], all[!kept, -1], all[!kept, 1],
    sampsize = c(40, 40), ntree = 50
  )$test$err.rate[50, 1]
})

linear <- analysis(5, function() sample(50, 35), function(rows) {
  sqrt(mean((predict(lm(dist ~ speed, cars[rows, ]), cars[-rows, ]) - cars$dist[-rows])^2))
})

workers <- analysis(1, nothing, function(...) {
  mean(replicate(4, randomForest(mtcars[-1], mtcars$mpg, ntree = 20)$mse[20]))
})

report <- analysis(3, function() sample(150, 75), function(rows) {
  fit <- ranger::ranger(Sepal.Length ~ ., iris[rows, ], num.trees = 40)
  cor(predict(fit, iris[-rows, ])$predictions, iris$Sepal.Length[-rows])^2
})

caret <- analysis(998, function() {
  inside <- caret::createDataPartition(Sonar$Class, p = 0.75, list = FALSE)
  list(inside = inside, folds = caret::createFolds(Sonar$Class[inside], 3))
}, function(drawn) {
  train <- Sonar[drawn$inside, ]
  test <- Sonar[-drawn$inside, ]
  grow <- function(rows, mtry) randomForest(rows[-61], rows$Class, mtry = mtry, ntree = 30)
  accuracy <- function(mtry) {
    mean(sapply(drawn$folds, function(k) mean(predict(grow(train[-k, ], mtry), train[k, ]) == train$Class[k])))
  }
  shares <- predict(grow(train, if (accuracy(2) >= accuracy(8)) 2 else 8), test, "prob")[, "M"]
  as.numeric(pROC::auc(test$Class, shares, quiet = TRUE))
})

given <- commandArgs(TRUE)
one <- get(given[1])
set.seed(one$seed)
own <- one$draw()
seeds <- sample.int(1e9, as.integer(given[2]))
over <- function(drawn) {
  sd(sapply(seeds, function(seed) {
    set.seed(seed)
    rows <- drawn()
    one$score(rows)
  }))
}
cat(over(one$draw), over(function() own), "\n")
