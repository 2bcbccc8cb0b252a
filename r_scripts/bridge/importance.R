# Variable importance as R keeps it, and the nodes that it is taken apart by.

forest_importance <- function(headers) {
  forest <- merged_header(headers)
  table <- as.matrix(forest$importance)
  has_permutation <- length(forest$importanceSD) > 0
  sds <- if (has_permutation) as.matrix(forest$importanceSD)
  list(
    names = enc2utf8(predictor_names(forest)),
    impurity = unname(table[, ncol(table)]),
    permutation = if (has_permutation) unname(table[, ncol(table) - 1]),
    sd = if (has_permutation) unname(sds[, ncol(sds)])
  )
}

# Nodes x trees, and the leaf that each coded row reaches; all counted from 1.
slice_nodes <- function(trees, x) {
  object <- slice_as_forest(trees, ncol(x))
  forest <- object$forest
  is_regression <- object$type == "regression"
  found <- stats::predict(object, x, if (is_regression) "response" else "vote", nodes = TRUE)
  children <- function(side, kept) {
    matrix(as.integer(if (is_regression) kept else forest$treemap[, side, ]), ncol = forest$ntree)
  }
  list(
    left = children(1, forest$leftDaughter) * (forest$nodestatus != -1),
    right = children(2, forest$rightDaughter),
    variables = forest$bestvar,
    leaves = unname(attr(found, "nodes")),
    class_weights = forest$pid
  )
}

ranger_importance <- function() {
  model <- held$engine
  list(
    names = enc2utf8(model$forest$independent.variable.names),
    values = unname(model$variable.importance),
    # With oob.error = FALSE, ranger records NaN for a permutation importance.
    mode = if (all(is.na(model$variable.importance))) "none" else model$importance.mode,
    is_ordered = as.logical(model$forest$is.ordered),
    is_scaled = is.null(model$variable.importance.local) &&
      "scale.permutation.importance" %in% names(model$call) &&
      !isFALSE(written_arguments(model$call, "scale.permutation.importance")[[1]]),
    may_hide = hides_arguments(model$call)
  )
}

# One tree, counted from 0. A leaf's output is a number, a class's position, or probabilities.
ranger_tree <- function(tree) {
  forest <- held$engine$forest
  values <- forest$split.values[[tree]]
  shares <- forest$terminal.class.counts[[tree]]
  n_classes <- length(forest$class.values)
  outputs <- switch(forest$treetype,
    Regression = values,
    Classification = match(values, sort(forest$class.values), 0) - 1,
    t(vapply(shares, function(leaf) {
      if (length(leaf)) leaf[order(forest$class.values)] else numeric(n_classes)
    }, numeric(n_classes)))
  )
  list(
    left = forest$child.nodeIDs[[tree]][[1]], right = forest$child.nodeIDs[[tree]][[2]],
    gaps = unlist(forest$child.nodeIDs[[tree]][-(1:2)]),
    variables = forest$split.varIDs[[tree]], values = values, outputs = outputs,
    inbag = held$engine$inbag.counts[[tree]]
  )
}
