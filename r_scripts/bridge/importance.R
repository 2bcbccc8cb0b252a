# Variable importance as R keeps it.

forest_importance <- function(headers) {
  forest <- merged_header(headers)
  table <- as.matrix(forest$importance)
  has_permutation <- length(forest$importanceSD) > 0
  sds <- if (has_permutation) as.matrix(forest$importanceSD)
  list(
    names = enc2utf8(predictor_names(forest)),
    impurity = unname(table[, ncol(table)]),
    permutation = if (has_permutation) unname(table[, ncol(table) - 1]),
    sd = if (has_permutation) unname(sds[, ncol(sds)]),
    class_weights = forest$forest$pid
  )
}

ranger_importance <- function() {
  model <- held$engine
  list(
    names = enc2utf8(model$forest$independent.variable.names),
    values = unname(model$variable.importance),
    # With oob.error = FALSE, ranger records NaN for a permutation importance.
    mode = if (all(is.na(model$variable.importance))) "none" else model$importance.mode,
    is_scaled = is.null(model$variable.importance.local) &&
      "scale.permutation.importance" %in% names(model$call) &&
      !isFALSE(written_arguments(model$call, "scale.permutation.importance")[[1]]),
    may_hide = hides_arguments(model$call)
  )
}
