# A randomForest object taken apart for Python to keep, and put together again: a header, which is
# all but the trees and the inbag counts, and slices of a few trees each.

held <- new.env()

node_arrays <- c(
  "nodestatus", "bestvar", "treemap", "nodepred", "xbestsplit", "leftDaughter", "rightDaughter"
)

# Keeps the forest until release(), and returns its header and totals.
hold <- function(forest) {
  held$forest <- forest
  collect_garbage(forest)
  header <- forest
  header["inbag"] <- list(NULL)
  for (name in intersect(node_arrays, names(header$forest))) header$forest[name] <- list(NULL)
  bare <- function(x) if (is.matrix(x)) array(as.double(x), dim(x)) else as.double(x)
  list(
    header = pack(header),
    ntree = forest$ntree,
    mtry = forest$mtry,
    nodes = forest$forest$ndbigtree,
    has_inbag = !is.null(forest$inbag),
    voters = as.double(forest$oob.times),
    votes = if (!is.null(forest$votes)) bare(forest$votes),
    predicted = bare(forest$predicted),
    coefs = forest$coefs,
    path = if (!is.null(forest$err.rate)) bare(forest$err.rate) else forest$mse
  )
}

release <- function() {
  forest <- held$forest
  held$forest <- NULL
  large <- is_large(forest)
  rm(forest)
  if (large) gc()
  NULL
}

is_large <- function(forest) length(forest$inbag) > 1e7

# R collects only when it wants room for itself, and it is Python that needs the room next.
collect_garbage <- function(forest) if (is_large(forest)) gc()

held_slice <- function(first, last) {
  trees <- first:last
  # After so large a fit, R would let the earlier slices pile up. Young garbage goes quickly.
  if (is_large(held$forest)) gc(full = FALSE)
  forest <- held$forest$forest
  for (name in intersect(node_arrays, names(forest))) {
    nodes <- forest[[name]]
    forest[[name]] <- if (is.matrix(nodes)) {
      nodes[, trees, drop = FALSE]
    } else {
      nodes[, , trees, drop = FALSE]
    }
  }
  if (!is.null(forest)) {
    forest$ndbigtree <- forest$ndbigtree[trees]
    forest$ntree <- length(trees)
  }
  inbag <- held$forest$inbag
  list(
    trees = if (!is.null(forest)) pack(forest),
    inbag = if (!is.null(inbag)) compact(inbag[, trees, drop = FALSE])
  )
}

# Counts at one byte a cell where they fit.
compact <- function(counts) {
  structure(if (max(counts) < 256) as.raw(counts) else as.integer(counts), dim = dim(counts))
}

# Each tree's prediction: a class's position from 0, or a number. `x` is a matrix of numbers and
# level codes, which predict() takes as they are; the levels of a frame it can scramble.
predict_slice <- function(trees, x) {
  forest <- slice_as_forest(trees, ncol(x))
  type <- if (forest$type == "regression") "response" else "vote"
  each <- stats::predict(forest, x, type, norm.votes = FALSE, predict.all = TRUE)$individual
  if (forest$type == "regression") unname(each) else compact(each)
}

# Votes as rows x classes, or mean predictions, from all trees at once. The last forest stays, under
# its `key`, since it takes longer to send than a few rows take to predict. NULL asks for it.
predict_totals <- function(key, x, slices = NULL) {
  if (!is.null(slices)) {
    slices <- lapply(slices, function(trees) suppressWarnings(unserialize(trees)))
    held$last <- list(key = key, forest = as_forest(join_slices(slices), ncol(x)))
  }
  if (identical(held$last$key, key)) {
    type <- if (held$last$forest$type == "regression") "response" else "vote"
    unname(unclass(stats::predict(held$last$forest, x, type, norm.votes = FALSE)))
  }
}

slice_as_forest <- function(trees, n_columns) {
  if (length(trees) > 4e6) gc(full = FALSE) # As in held_slice().
  # Names that were packed in another locale draw a warning, and none is read here.
  as_forest(suppressWarnings(unserialize(trees)), n_columns)
}

as_forest <- function(forest, n_columns) {
  need_package("randomForest")
  is_regression <- is.null(forest$nclass)
  structure(class = "randomForest", list(
    type = if (is_regression) "regression" else "classification",
    # With numbers for class names, predict() builds no matrix of strings.
    classes = if (!is_regression) seq_len(forest$nclass) - 1L,
    importance = structure(numeric(n_columns), names = seq_len(n_columns)),
    forest = forest
  ))
}

# Node arrays side by side; shorter ones are padded as randomForest pads them.
bind_nodes <- function(arrays, nrnodes) {
  padded <- lapply(arrays, function(nodes) {
    columns <- matrix(nodes, nrow(nodes))
    rbind(columns, matrix(0L, nrnodes - nrow(nodes), ncol(columns)))
  })
  values <- unlist(padded)
  inner <- c(nrnodes, if (!is.matrix(arrays[[1]])) 2L)
  array(values, c(inner, length(values) / prod(inner)))
}

merged_header <- function(headers) {
  headers <- lapply(headers, function(header) suppressWarnings(unserialize(header)))
  if (length(headers) == 1) headers[[1]] else merge_headers(headers)
}

join_slices <- function(slices) {
  trees <- slices[[1]]
  trees$ndbigtree <- unlist(lapply(slices, `[[`, "ndbigtree"))
  trees$nrnodes <- max(trees$ndbigtree)
  trees$ntree <- length(trees$ndbigtree)
  for (name in intersect(node_arrays, names(trees))) {
    trees[[name]] <- bind_nodes(lapply(slices, `[[`, name), trees$nrnodes)
  }
  trees
}

assemble <- function(headers, slices, inbag, terms = NULL) {
  forest <- merged_header(headers)
  forest$forest <- join_slices(lapply(slices, unserialize))
  forest$forest$ntree <- forest$ntree
  rows <- names(forest$predicted)
  forest$inbag <- matrix(as.integer(inbag), nrow(inbag), dimnames = list(rows, NULL))
  if (is.null(terms)) forest else with_formula(forest, unserialize(terms))
}

assembled <- function(...) {
  need_package("randomForest") # Whoever gets the object needs its methods.
  pack(assemble(...))
}

save_assembled <- function(path, ...) {
  saveRDS(assemble(...), path)
  NULL
}
