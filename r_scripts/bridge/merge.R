# The totals of a forest that was grown in blocks. randomForest::combine() gets them wrong: it adds
# up shares where it should add up votes.

merge_headers <- function(headers) {
  total <- function(part) Reduce(`+`, lapply(headers, part))
  forest <- headers[[1]]
  forest$ntree <- total(function(block) block$ntree)
  forest$call$ntree <- forest$ntree
  forest$oob.times <- total(function(block) block$oob.times)
  forest$importance <- total(function(block) block$importance * block$ntree) / forest$ntree
  if (!is.null(forest$importanceSD)) {
    # R's sd is the trees' spread over the root of their number. Blocks' means add to that spread.
    squares <- total(function(block) {
      within <- (block$importanceSD * block$ntree)^2
      within[is.nan(within)] <- 0 # The root of a variance that rounding took below 0.
      within + block$ntree * (block$importance - forest$importance)[seq_along(within)]^2
    })
    forest$importanceSD <- sqrt(squares) / forest$ntree
  }
  # These record the trees in the order of one call, so no merged forest has them.
  forest[intersect(c("err.rate", "confusion", "mse", "rsq"), names(forest))] <- list(NULL)

  weighted <- function(values, block) replace(values, is.na(values), 0) * block$oob.times
  if (forest$type == "regression") {
    forest$predicted <- total(function(block) weighted(block$predicted, block)) / forest$oob.times
  } else {
    counts <- total(function(block) round(weighted(block$votes, block)))
    forest$votes <- counts / forest$oob.times
    strength <- sweep(unclass(counts), 2, forest$forest$cutoff, "/")
    forest$predicted[] <- forest$classes[max.col(strength, "first")]
  }
  forest$predicted[forest$oob.times == 0] <- NA
  forest
}
