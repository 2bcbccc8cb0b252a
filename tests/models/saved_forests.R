# A forest of a kind drawn by `seed`, saved in `file`; and new rows with R's own predictions.
draw_saved <- function(seed, file) {
  set.seed(seed)
  one_of <- function(...) sample(list(...), 1)[[1]]
  many <- sprintf("l%02d", seq_len(one_of(3, 12, 53)))
  rows <- function(n, places) {
    data.frame(
      amount = round(rnorm(n), places), tiny = 1e-9 * round(runif(n), places) + 1,
      count = sample(8, n, TRUE) - (places > 1) * sample(0:1 / 2, n, TRUE), flag = runif(n) < 0.5,
      pair = factor(sample(c("b", "a"), n, TRUE), c("b", "a")),
      group = factor(sample(many, n, TRUE), rev(many)),
      rank = ordered(sample(c("low", "mid", "high"), n, TRUE), c("low", "mid", "high"))
    )
  }
  kind <- c("forest", "formula", "ranger", "caret")[seed %% 4 + 1]
  columns <- sample(setdiff(names(rows(1, 1)), one_of("group", "")))
  x <- rows(150, 1)[columns]
  new <- rows(200, 2)[columns] # Many of these lie right on a threshold.
  y <- x$amount + (x$pair == "a") + as.integer(x$rank) / 2 + rnorm(150)
  classes <- one_of(0, 2, 3)
  if (classes) y <- factor(cut(y, classes, FALSE), classes:1, c("z", "x", "y")[seq_len(classes)])
  trees <- one_of(1, 8, 21)
  model <- switch(kind, ranger = draw_ranger, caret = draw_caret, draw_forest)(
    x, y, trees, one_of, kind
  )
  one_of(saveRDS, function(model, file) save(model, x, file = file, compress = "xz"))(model, file)
  c(own_predictions(model, new, classes), list(kind = kind, new = lapply(new, function(column) {
    list(values = as.double(column), levels = levels(column))
  })))
}

draw_forest <- function(x, y, trees, one_of, kind) {
  more <- list(ntree = trees, nodesize = one_of(1, 20), corr.bias = one_of(TRUE, FALSE) && trees > 1)
  if (is.factor(y) && one_of(TRUE, FALSE)) more$cutoff <- prop.table(seq_len(nlevels(y))) * 0.99
  rows <- if (kind == "formula") list(y ~ ., cbind(x, y)) else list(x, y)
  do.call(randomForest::randomForest, c(rows, more))
}

draw_ranger <- function(x, y, trees, one_of, ...) {
  how <- one_of("ignore", "order", if (nlevels(x$group) < 9) "partition" else "ignore")
  if (packageVersion("ranger") >= "0.17" && how != "partition") x$amount[seq_len(one_of(0, 20))] <- NA
  ranger::ranger(
    y ~ ., cbind(x, y), num.trees = trees, probability = is.factor(y) && one_of(TRUE, FALSE),
    respect.unordered.factors = how, splitrule = one_of(NULL, if (!anyNA(x)) "extratrees"),
    num.threads = 1
  )
}

draw_caret <- function(x, y, trees, one_of, ...) {
  steps <- one_of(NULL, c("center", "scale"), "range", c("zv", "scale", "medianImpute"))
  control <- caret::trainControl("none", classProbs = is.factor(y))
  more <- one_of(
    list(method = "rf", ntree = trees, tuneGrid = data.frame(mtry = 2)),
    list(method = "ranger", num.trees = trees, num.threads = 1, tuneGrid = data.frame(
      mtry = 2, splitrule = "extratrees", min.node.size = 3
    ))
  )
  rows <- one_of(list(y ~ . - rank, cbind(x, y)), list(x[names(x) != "flag"], y))
  do.call(caret::train, c(rows, more, list(preProcess = steps, trControl = control)))
}

own_predictions <- function(model, new, classes) {
  if (!inherits(model, "ranger")) {
    shares <- if (classes) as.matrix(predict(model, new, type = "prob"))
    return(list(predicted = as.vector(predict(model, new)), shares = unname(unclass(shares))))
  }
  found <- predict(model, new, num.threads = 1)$predictions
  if (is.matrix(found)) list(shares = unname(found)) else list(predicted = as.vector(found))
}
