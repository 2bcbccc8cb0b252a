# Draws a table and a model of it from `seed`, and saves both in `folder`.
# The value is what the model itself says, or NULL if its library rejects what was drawn.

set.seed(seed)
one_of <- function(...) list(...)[[sample(...length(), 1)]]
some_of <- function(options, chance) options[runif(length(options)) < chance]
n <- 200
codes <- function() sample(3, n, TRUE)
x <- some_of(chance = 0.3, list(
  count = rpois(n, 3),
  flag = runif(n) < 0.5,
  colour = factor(codes(), 1:3, c("red", "green", "blue")),
  size = ordered(codes(), 1:3, c("low", "mid", "high")),
  town = c("Ayr", "bath", "Cork")[codes()],
  gear = factor(c(8, 4, 16)[codes()]),
  day = as.Date("2021-03-01") + sample(400, n, TRUE)
))
x <- list2DF(c(list(a = round(runif(n, 1, 9), 3), b = round(rnorm(n), 3)), x))
signal <- c(scale(data.matrix(x)) %*% runif(ncol(x), 0.3, 1)) + rnorm(n, 0, 0.5)
has_classes <- one_of(TRUE, FALSE)
y <- if (has_classes) factor(signal > 0.3, labels = c("yes", "no")) else round(exp(signal / 4), 4)
train <- cbind(x, y)[1:120, ]
new <- cbind(x, y)[121:n, ]

grower <- one_of("randomForest", "ranger")
interface <- one_of("formula", "columns", "caret formula", "caret columns")
arguments <- if (grower == "randomForest") {
  c(list(ntree = 31), some_of(chance = 0.3, c(
    list(nodesize = 7, maxnodes = 12, replace = FALSE, importance = TRUE, norm.votes = FALSE),
    if (has_classes) list(cutoff = c(0.6, 0.4), classwt = c(2, 1), sampsize = c(25, 25)),
    if (!has_classes) list(sampsize = 50)
  )))
} else {
  c(list(num.trees = 31, num.threads = 1), some_of(chance = 0.3, c(
    list(max.depth = 4, replace = FALSE, sample.fraction = 0.5, oob.error = one_of(TRUE, FALSE)),
    list(respect.unordered.factors = one_of("order", "partition")),
    list(importance = one_of("impurity", "permutation")),
    if (has_classes) list(class.weights = c(1, 3)),
    if (!startsWith(interface, "caret")) list(probability = has_classes, splitrule = "extratrees")
  )))
}
arguments$keep.inbag <- runif(1) < 0.7
response <- if (has_classes || interface != "formula") "y" else one_of("y", "log(y)", "scale(y)")
terms <- if (grower == "ranger") "." else one_of(".", ".", ". + log(a)", ". + I(b - mean(b))")
rows <- list(x = quote(train[names(x)]), y = quote(train$y))
if (endsWith(interface, "formula")) rows <- list(reformulate(terms, response), data = quote(train))
grow <- if (grower == "ranger") quote(ranger::ranger) else quote(randomForest)
if (startsWith(interface, "caret")) {
  grid <- data.frame(mtry = 2, splitrule = if (has_classes) "gini" else "variance", min.node.size = 3)
  grow <- quote(caret::train)
  arguments <- c(arguments, some_of(list(preProcess = "range"), 0.3), list(
    method = if (grower == "ranger") "ranger" else "rf", trControl = caret::trainControl("none"),
    tuneGrid = if (grower == "ranger") grid else grid[1]
  ))
}

said <- function() {
  model <- eval(as.call(c(grow, rows, arguments)))
  engine <- if (inherits(model, "train")) model$finalModel else model
  is_stripped <- inherits(model, "randomForest") && runif(1) < 0.15
  stripped <- if (is_stripped) c("y", "votes", "predicted", "oob.times") else character()
  saveRDS(replace(model, stripped, NULL), file.path(folder, "model.rds"))
  for (name in c("train", "new")) {
    saveRDS(get(name), file.path(folder, paste0(name, ".rds")))
    write.csv(get(name), file.path(folder, paste0(name, ".csv")), row.names = FALSE)
  }
  predicted <- predict(model, new[names(x)])
  if (is.list(predicted)) predicted <- predicted$predictions
  winners <- function(shares) colnames(shares)[max.col(shares, "first")]
  plain <- function(p) if (!has_classes) c(p) else if (is.matrix(p)) winners(p) else as.character(p)
  truth <- switch(response,
    y = y, `log(y)` = log(y), `scale(y)` = (y - mean(train$y)) / sd(train$y)
  )
  error <- function(p, rows) {
    mean(if (has_classes) plain(p) != truth[rows] else (p - truth[rows])^2, na.rm = TRUE)
  }
  recorded <- if (grower == "ranger") engine$predictions else engine$predicted
  list(
    call = toString(c(interface, grower, response, terms, names(x), names(arguments))),
    predicted = unname(plain(predicted)), holdout = error(predicted, 121:n),
    oob = if (length(recorded)) error(recorded, 1:120),
    importance = if (grower == "ranger") {
      if (!anyNA(engine$variable.importance)) unname(engine$variable.importance)
    } else {
      unname(importance(engine, 2 - isTRUE(arguments$importance), scale = FALSE)[, 1])
    }
  )
}
tryCatch(suppressWarnings(said()), error = function(condition) NULL)
