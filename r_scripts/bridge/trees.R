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
  # A small forest is one slice, and its arrays need no copy.
  to_cut <- if (length(trees) < held$forest$ntree) node_arrays
  for (name in intersect(to_cut, names(forest))) {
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

# The counts as one byte a cell if they fit, and else as integers.
compact <- function(counts) {
  structure(if (max(counts) < 256) as.raw(counts) else as.integer(counts), dim = dim(counts))
}

# Joins node arrays side by side; shorter ones are padded as randomForest pads them.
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
