# Grows the models that the tests read, and saves them and their tables in `folder`.
# The value is what R itself says of each model.

suppressWarnings(suppressMessages({
  library(caret)
  library(ranger)
}))
data(Sonar, BostonHousing, package = "mlbench")
said <- list()
place <- function(name) file.path(folder, name)

save_table <- function(name, table) {
  write.csv(table, place(paste0(name, ".csv")), row.names = FALSE)
  saveRDS(table, place(paste0(name, "_table.rds")))
}

loss <- function(predicted, truth) {
  if (is.numeric(truth)) (predicted - truth)^2 else as.character(predicted) != as.character(truth)
}

# `oob` and `new` are votes, shares or predictions.
keep <- function(name, model, oob = NULL, new = NULL, error = NULL) {
  saveRDS(model, place(paste0(name, ".rds")))
  bare <- function(x) if (is.matrix(x)) matrix(as.double(x), nrow(x)) else if (length(x)) c(x) + 0
  said[[name]] <<- list(oob = bare(oob), new = bare(new), error = unname(error))
}

oob_record <- function(forest) {
  if (forest$type == "regression") forest$predicted else forest$votes / rowSums(forest$votes)
}

keep_forest <- function(name, forest, new = NULL) {
  is_regression <- forest$type == "regression"
  keep(
    name, forest,
    oob = oob_record(forest),
    new = if (length(new)) predict(forest, new, if (is_regression) "response" else "prob"),
    error = mean(loss(forest$predicted, forest$y), na.rm = TRUE)
  )
}

set.seed(1)
shuffled <- function(table) `rownames<-`(table[sample(nrow(table)), ], NULL)
sonar <- shuffled(Sonar[c(1:20, 61)])
sonar_new <- sonar[141:208, ]
sonar <- sonar[1:140, ]
boston <- shuffled(BostonHousing)
boston_new <- boston[201:300, ]
boston <- boston[1:200, ]

# Levels that are not in the order of the alphabet, and one column of every kind.
mixed <- data.frame(
  amount = round(runif(260, 1, 9), 3),
  colour = factor(sample(c("red", "green", "blue"), 260, TRUE), c("red", "green", "blue")),
  gear = factor(sample(c(8, 4, 16), 260, TRUE)),
  town = sample(c("Ayr", "bath", "Cork"), 260, TRUE),
  flag = runif(260) < 0.5,
  size = ordered(sample(c("low", "mid", "high"), 260, TRUE), c("low", "mid", "high"))
)
score <- with(mixed, amount / 3 + (colour == "green") + (gear == 8) + (town == "bath") + flag)
mixed$y <- cut(score + as.integer(mixed$size) + rnorm(260, 0, 0.4), 3, c("poor", "fair", "good"))
mixed_new <- mixed[181:260, ]
mixed <- mixed[1:180, ]
gaps <- mixed
gaps$amount[c(3, 50)] <- NA
gaps$colour[7] <- NA
for (name in c(paste0(c("sonar", "boston", "mixed"), rep(c("", "_new"), each = 3)), "gaps")) {
  save_table(name, get(name))
}

x <- sonar[1:20]
y <- sonar$Class
grown <- function(...) randomForest(..., ntree = 60, keep.inbag = TRUE)
keep_forest("default", randomForest(x, y, ntree = 60), sonar_new)
keep_forest("inbag", inbag <- grown(x, y), sonar_new)
keep_forest("matrix", grown(unname(as.matrix(x)), y), unname(as.matrix(sonar_new[1:20])))
keep_forest("raw", grown(x, y, norm.votes = FALSE), sonar_new)
keep_forest("few", randomForest(x, y, ntree = 4, keep.inbag = TRUE), sonar_new)
keep_forest("cutoff", grown(x, y, cutoff = c(0.7, 0.3)), sonar_new)
keep_forest("bare", randomForest(x, y, ntree = 60, keep.forest = FALSE))
keep_forest("bare_cutoff", randomForest(x, y, keep.forest = FALSE, cutoff = c(R = 0.3, M = 0.7)))
threshold <- c(0.7, 0.3)
keep("lost_cutoff", randomForest(x, y, ntree = 20, keep.forest = FALSE, cutoff = threshold))
keep("new_cutoff", within.list(inbag, forest$cutoff <- threshold))
keep("all_rows", grown(x, y, replace = FALSE, sampsize = 140))
keep("unsupervised", randomForest(x, ntree = 5))
keep("broken", within.list(inbag, forest$treemap[1] <- 1e6L))
keep_forest("columns", grown(mixed[1:6], mixed$y), mixed_new)
keep_forest("formula", randomForest(y ~ ., mixed, ntree = 60, keep.inbag = TRUE), mixed_new)
keep_forest("terms", new = mixed_new, randomForest(
  factor(y == "fair") ~ amount + log(amount) + colour * gear + flag, mixed,
  ntree = 60, keep.inbag = TRUE
))
forest <- randomForest(
  y ~ . - size - town, gaps,
  ntree = 60, keep.inbag = TRUE, na.action = na.omit
)
keep_forest("na_omit", forest, mixed_new)
keep_forest("na_roughfix", new = mixed_new, randomForest(
  y ~ amount + colour + gear, gaps,
  ntree = 60, keep.inbag = TRUE, na.action = na.roughfix
))
keep_forest("filled_target", randomForest(
  amount ~ colour + gear, gaps,
  ntree = 30, keep.inbag = TRUE, na.action = na.roughfix
))
keep_forest("regression", grown(boston[-14], boston$medv), boston_new)
keep_forest("regression_default", randomForest(medv ~ ., boston, ntree = 40), boston_new)
keep_forest("corr_bias", grown(boston[-14], boston$medv, corr.bias = TRUE), boston_new)
keep_forest("log", randomForest(log(medv) ~ ., boston, ntree = 60, keep.inbag = TRUE), boston_new)

keep_merged <- function(name, first, second, new) {
  both <- randomForest::combine(first, second)
  weighted <- function(forest) forest$oob.times * oob_record(forest)
  oob <- (weighted(first) + weighted(second)) / (first$oob.times + second$oob.times)
  keep(name, both, oob, predict(both, new, if (is.matrix(oob)) "prob" else "response"))
}
keep_merged("combined", inbag, randomForest(x, y, ntree = 35, keep.inbag = TRUE), sonar_new)
raw <- replicate(2, randomForest(x, y, ntree = 40, norm.votes = FALSE), simplify = FALSE)
keep_merged("combined_raw", raw[[1]], raw[[2]], sonar_new)
halves <- replicate(2, grown(boston[-14], boston$medv), simplify = FALSE)
keep_merged("combined_regression", halves[[1]], halves[[2]], boston_new)
keep("grown", grow(randomForest(Class ~ ., sonar, ntree = 30), 30))
keep("one_seed", randomForest::combine(raw[[1]], raw[[1]]))

keep_ranger <- function(name, new, ..., keep.inbag = TRUE) { # nolint: object_name_linter.
  model <- ranger(..., num.trees = 60, keep.inbag = keep.inbag, num.threads = 1)
  each <- predict(model, new, predict.all = model$treetype == "Classification")$predictions
  if (model$treetype == "Classification") {
    each <- sapply(sort(model$forest$class.values), function(class) rowMeans(each == class))
  }
  oob <- if (model$treetype != "Classification") model$predictions
  keep(name, model, oob, each, if (!is.matrix(oob)) model$prediction.error)
}
keep_ranger("ranger", sonar_new, Class ~ ., sonar)
keep_ranger("ranger_default", sonar_new, Class ~ ., sonar, keep.inbag = FALSE)
keep_ranger("ranger_numbers", sonar_new, x = x, y = 5 * (y == "M"), classification = TRUE)
keep_ranger("ranger_probability", mixed_new, y ~ ., mixed, probability = TRUE)
keep_ranger("ranger_order", mixed_new, y ~ . - size, mixed, respect.unordered.factors = "order")
keep_ranger("ranger_codes", mixed_new, y ~ amount + gear + town + flag, mixed)
# As ranger saved it before it kept the levels of every factor.
bare <- ranger(y ~ amount + gear + town + flag, mixed, num.trees = 30)
bare$forest$covariate.levels <- NULL
keep("ranger_no_levels", bare)
keep_ranger("ranger_regression", boston_new, medv ~ ., boston)
keep("ranger_product", ranger(log(medv) ~ rm * lstat, boston, num.trees = 30, keep.inbag = TRUE))
keep("ranger_bare", ranger(Class ~ ., sonar, num.trees = 5, write.forest = FALSE))
keep("survival", ranger(survival::Surv(time, status) ~ ., survival::veteran, num.trees = 2))

once <- function(...) trainControl("none", ...)
keep_train <- function(name, new, ..., control = once(), grid = data.frame(mtry = 2)) {
  model <- train(..., trControl = control, tuneGrid = grid, keep.inbag = TRUE)
  final <- model$finalModel
  oob <- if (inherits(final, "ranger")) final$predictions else final$votes
  if (is.null(oob)) oob <- final$predicted
  keep(name, model, oob, as.matrix(predict(model, new, if (is.matrix(oob)) "prob" else "raw")))
}
keep_train("caret_dummies", mixed_new, y ~ ., mixed, ntree = 60)
keep_train("caret_columns", mixed_new, mixed[1:6], mixed$y, ntree = 60)
keep_train("caret_pca", sonar_new, x, y, ntree = 60, preProcess = c("center", "scale", "pca"))
keep_train("caret_omit", mixed_new, y ~ . - town, gaps, ntree = 60, na.action = na.omit)
keep_train("caret_regression", boston_new, medv ~ ., boston, ntree = 60, preProcess = "range")
keep_train("caret_no_data", mixed_new, y ~ ., mixed, ntree = 60, control = once(returnData = FALSE))
keep_train("caret_down", sonar_new, x, y, ntree = 60, control = once(sampling = "down"))
recipe <- recipes::step_normalize(recipes::recipe(Class ~ ., sonar), V1, V11)
keep_train("caret_recipe", sonar_new, recipe, sonar, ntree = 60)
keep_train(
  "caret_ranger", mixed_new, y ~ ., mixed,
  method = "ranger", num.trees = 60, control = once(classProbs = TRUE),
  grid = data.frame(mtry = 2, splitrule = "gini", min.node.size = 5)
)
keep("caret_lm", train(medv ~ rm, boston, method = "lm", trControl = once()))

keep("lm", lm(medv ~ rm, boston))
keep("list", list(note = "tuned", fit = inbag))
save(inbag, sonar, file = place("one.RData"))
save(inbag, forest, file = place("two.RData"))
saveRDS(inbag, place("xz.rds"), compress = "xz")
saveRDS(inbag, place("plain.rds"), compress = FALSE)
said
