#!/usr/bin/env Rscript
# The R twin of rfconverge: how far another seed can move a random forest's error, by the paper's
# out-of-bag and hold-out bounds. It needs base R and randomForest, and no other file.
#
#   > source("rfconverge.R")
#   > rfconverge(forest)
#   > rfconverge(forest, holdout = list(x_test, y_test))
#
#   $ Rscript rfconverge.R train.csv --target Class --holdout test.csv --seed 1
#
# It is the witness for the Python package, so it must never share code with it. Every other name
# defined here starts with rfc_.

# A data frame with a row for each source and class, then one for the source as a whole.
#
# forest     a randomForest
# holdout    list(x, y): rows that the forest has not seen
# train      the training predictors; needed only after randomForest::combine()
# tolerance  the largest bound_upper that counts as converged
# kernel, bw, adjust  as in density(); bw may also be "theorem3" or "theorem3_smooth"
# binned     TRUE reads the density off density()'s grid; FALSE adds up the kernel exactly
rfconverge <- function(forest, holdout = NULL, train = NULL, tolerance = 0.01,
                       kernel = "rectangular", bw = "nrd0", adjust = 1, binned = FALSE) {
  loadNamespace("randomForest")
  if (!inherits(forest, "randomForest") || forest$type == "unsupervised") {
    rfc_refuse("forest must be a randomForest for classification or regression.")
  }
  stopifnot(is.numeric(c(tolerance, adjust)), tolerance > 0, tolerance < 1, adjust > 0)
  kernel <- match.arg(kernel, eval(formals(stats::density.default)$kernel))
  rules <- c("nrd0", "nrd", "ucv", "bcv", "sj", "theorem3", "theorem3_smooth")
  if (is.character(bw)) bw <- match.arg(tolower(bw), rules) else stopifnot(bw > 0)
  method <- list(tolerance = tolerance, kernel = kernel, bw = bw, adjust = adjust, binned = binned)
  if (rfc_is_corrupt(forest)) forest <- rfc_recount(forest, train)
  sources <- list(oob = rfc_oob_votes(forest))
  if (!is.null(holdout)) sources$holdout <- rfc_holdout_votes(forest, holdout[[1]], holdout[[2]])
  sources <- Filter(function(votes) length(votes$y), sources)
  if (!length(sources)) rfc_refuse("No row was ever out of bag. Pass a hold-out set.")
  do.call(rbind, lapply(names(sources), function(source) {
    votes <- sources[[source]]
    rows <- if (forest$type == "regression") {
      rfc_row("(all)", length(votes$y), forest$ntree, mean((votes$predicted - votes$y)^2))
    } else {
      rfc_class_rows(votes, rfc_cutoff(forest), forest$ntree, method)
    }
    cbind(source, rows)
  }))
}

rfc_refuse <- function(...) stop(..., call. = FALSE)


# The estimator ------------------------------------------------------------------------------------

# `shares` are those of one class's rows, and the decision changes where they cross `threshold`.
rfc_bound <- function(shares, threshold, voters, trees, method) {
  bw <- method$bw
  if (startsWith(as.character(bw), "theorem3")) {
    # Theorem 3 gives the half-width of the box, which is sqrt(3) bandwidths.
    bw <- min(length(shares), sqrt(trees))^(if (bw == "theorem3") -1 / 3 else -1 / 5) / sqrt(3)
  }
  smooth <- tryCatch(stats::density(shares, bw, method$adjust, method$kernel), error = identity)
  if (inherits(smooth, "error")) {
    warning("A class has no bandwidth, and so no bound: ", smooth$message, call. = FALSE)
    return(list())
  }
  density <- if (method$binned) {
    stats::approx(smooth, xout = threshold, yleft = 0, yright = 0)$y
  } else {
    mean(rfc_kernel(method$kernel, (shares - threshold) / smooth$bw)) / smooth$bw
  }
  upper <- max(density, rfc_density_upper(shares, threshold, voters, smooth$bw))
  # Theorem 1. At a threshold of 1/2 the bound is density / (2 sqrt(trees)).
  vote_sd <- sqrt(threshold * (1 - threshold) / trees)
  list(
    bandwidth = smooth$bw, density = density,
    bound = density * vote_sd, bound_upper = upper * vote_sd
  )
}

# As in density(), each kernel has a standard deviation of 1.
rfc_kernel <- function(name, z) {
  on_unit <- function(variance, shape) {
    u <- abs(z) * sqrt(variance)
    ifelse(u < 1, shape(u) * sqrt(variance), 0)
  }
  switch(name,
    gaussian = stats::dnorm(z),
    rectangular = on_unit(1 / 3, function(u) 1 / 2),
    triangular = on_unit(1 / 6, function(u) 1 - u),
    epanechnikov = on_unit(1 / 5, function(u) 3 / 4 * (1 - u^2)),
    biweight = on_unit(1 / 7, function(u) 15 / 16 * (1 - u^2)^2),
    cosine = on_unit(1 / 3 - 2 / pi^2, function(u) cospi(u / 2)^2),
    optcosine = on_unit(1 - 8 / pi^2, function(u) pi / 4 * cospi(u / 2))
  )
}

# Beyond the paper, whose estimate is 0 if no share is near the threshold: a 95% upper limit from
# the rows in a window, which widens until it holds 30 of them or reaches 0.1 on each side.
rfc_density_upper <- function(shares, threshold, voters, bandwidth) {
  away <- abs(shares - threshold)
  thirtieth <- if (length(away) >= 30) sort(away)[30] else Inf
  reach <- max(sqrt(3) * bandwidth, thirtieth, 1 / mean(voters))
  reach <- min(reach, 0.1, threshold / 2, (1 - threshold) / 2) + 1e-12
  width <- 2 * reach
  if (all(voters == voters[1])) {
    # Only multiples of 1 / voters can occur, and the window stands for those that it holds.
    possible <- sum(abs(0:voters[1] / voters[1] - threshold) <= reach)
    width <- min(width, max(possible, 1) / voters[1])
  }
  stats::binom.test(sum(away <= reach), length(away), alternative = "less")$conf.int[2] / width
}

# A row's vote is a contest between its class and the strongest rival, which its class wins with a
# share above `a`. Of equally strong rivals, the one with the lowest cutoff counts.
rfc_contests <- function(counts, y, cutoff) {
  own <- cbind(seq_along(y), as.integer(y))
  strength <- replace(rfc_strength(counts, cutoff), own, -1)
  rival <- order(cutoff)[max.col(strength[, order(cutoff), drop = FALSE], "first")]
  voters <- rowSums(counts)
  both <- counts[own] + counts[cbind(seq_along(y), rival)]
  a <- cutoff[y] / (cutoff[y] + cutoff[rival])
  if (length(cutoff) == 2) {
    # The paper's shares: those of the second level.
    return(data.frame(voters, a, share = counts[, 2] / voters, threshold = cutoff[2] / sum(cutoff)))
  }
  # Beyond the paper: the two-class share that lies as many standard errors from 1/2.
  lead <- (counts[own] / both - a) * sqrt(both / voters / (a * (1 - a)))
  data.frame(voters, a, share = 1 / 2 + lead / 2, threshold = 1 / 2)
}

# The class with the most votes for its cutoff wins. Rounding keeps a tie a tie.
rfc_strength <- function(counts, cutoff) round(sweep(counts, 2, min(cutoff) / cutoff, "*"), 9)

# R's own record of each winner where there is one. Otherwise a tie counts as a fair draw would.
rfc_errors <- function(votes, cutoff) {
  if (!is.null(votes$predicted)) {
    return(as.integer(votes$predicted) != as.integer(votes$y))
  }
  strength <- rfc_strength(votes$counts, cutoff)
  leads <- strength == apply(strength, 1, max)
  1 - leads[cbind(seq_along(votes$y), as.integer(votes$y))] / rowSums(leads)
}

rfc_row <- function(class, n, trees, error) {
  data.frame(
    class, n, trees, error,
    bandwidth = NA_real_, density = NA_real_, bound = NA_real_, bound_upper = NA_real_,
    trees_needed = NA_real_, converged = NA
  )
}

rfc_class_rows <- function(votes, cutoff, trees, method) {
  contests <- rfc_contests(unname(votes$counts), votes$y, cutoff)
  contests$error <- rfc_errors(votes, cutoff)
  groups <- split(contests, votes$y)
  rows <- do.call(rbind, lapply(seq_along(groups), function(k) {
    own <- groups[[k]]
    row <- rfc_row(names(groups)[k], nrow(own), trees, mean(own$error))
    figures <- if (row$n) rfc_bound(own$share, own$threshold[1], own$voters, trees, method)
    replace(row, names(figures), figures)
  }))
  whole <- rfc_row("(all)", nrow(contests), trees, mean(contests$error))
  for (name in c("density", "bound", "bound_upper")) {
    whole[[name]] <- stats::weighted.mean(rows[[name]], rows$n)
  }
  rows <- rbind(rows, whole)
  # Shares from fewer than 10 votes a row, or more under a cutoff, are too coarse to judge.
  fewest <- vapply(c(groups, list(contests)), function(own) {
    10 / (2 * min(own$a, 1 - own$a, 1 / 2)) * trees / mean(own$voters) - 1e-9
  }, 0)
  rows$trees_needed <- ceiling(pmax(trees * (rows$bound_upper / method$tolerance)^2, fewest))
  rows$converged <- !is.na(rows$trees_needed) & rows$trees_needed <= trees
  rows
}


# A forest's votes ---------------------------------------------------------------------------------

rfc_cutoff <- function(forest) {
  if (!is.null(forest$forest)) {
    return(unname(forest$forest$cutoff))
  }
  if ("cutoff" %in% names(forest$call)) {
    rfc_refuse("This forest's cutoff went with its trees. Grow it with keep.forest = TRUE.")
  }
  rep(1 / length(forest$classes), length(forest$classes))
}

rfc_is_combined <- function(forest) is.null(forest$err.rate) && is.null(forest$mse)

# Rows that were never out of bag have no votes, and are left out.
rfc_oob_votes <- function(forest) {
  seen <- forest$oob.times > 0
  if (forest$type == "regression") {
    return(list(y = forest$y[seen], predicted = forest$predicted[seen]))
  }
  votes <- unclass(forest$votes)[seen, , drop = FALSE]
  list(
    y = forest$y[seen],
    counts = round(votes / rowSums(votes) * forest$oob.times[seen]),
    # combine() picks its winners without regard to the cutoff.
    predicted = if (!rfc_is_combined(forest)) forest$predicted[seen]
  )
}

rfc_holdout_votes <- function(forest, x, y) {
  if (NROW(x) != length(y) || !length(y) || anyNA(y)) {
    rfc_refuse("holdout must be list(x, y), with a value of y for each row of x.")
  }
  if (forest$type == "regression") {
    return(list(y = y, predicted = rfc_predict(forest, x)))
  }
  counts <- unclass(rfc_predict(forest, x, type = "vote", norm.votes = FALSE))
  list(y = rfc_as_levels(y, forest$classes, "The target"), counts = counts)
}

# predict() scrambles levels that come in another order, and ranks text afresh on each call.
rfc_predict <- function(forest, x, ...) {
  if (is.null(forest$forest)) rfc_refuse("The trees are gone. Grow them with keep.forest = TRUE.")
  for (name in intersect(names(x), names(forest$forest$xlevels))) {
    levels <- forest$forest$xlevels[[name]]
    if (is.character(levels)) {
      ordered <- forest$forest$ncat[[name]] == 1 && length(levels) > 1
      x[[name]] <- rfc_as_levels(x[[name]], levels, paste("Column", name), ordered)
    } else if (is.character(x[[name]])) {
      rfc_refuse("Column ", name, " is text. Make it a factor or numbers, in training too.")
    }
    if (anyNA(x[[name]])) rfc_refuse("Column ", name, " has missing values. Omit or fill them.")
  }
  stats::predict(forest, x, ...)
}

rfc_as_levels <- function(values, levels, what, ordered = FALSE) {
  coded <- factor(as.character(values), levels, ordered = ordered)
  unknown <- values[is.na(coded) & !is.na(values)]
  if (length(unknown)) {
    rfc_refuse(what, " holds '", unknown[1], "', which the training rows lack. Leave it out.")
  }
  coded
}

rfc_has_bags <- function(forest) isTRUE(ncol(forest$inbag) == forest$ntree)

# combine() adds up shares as if they were votes, and averages a regression's means unweighted.
rfc_is_corrupt <- function(forest) {
  if (!rfc_is_combined(forest)) {
    return(FALSE)
  }
  if (forest$type == "regression") {
    return(!rfc_has_bags(forest) || any(forest$oob.times != rowSums(forest$inbag == 0)))
  }
  totals <- rowSums(forest$votes)
  any(abs(totals - 1) > 1e-9 & abs(totals - forest$oob.times) > 1e-9, na.rm = TRUE)
}

# The out-of-bag totals, counted again from the trees and their bags.
rfc_recount <- function(forest, x) {
  if (NROW(x) != length(forest$y) || !rfc_has_bags(forest)) {
    rfc_refuse(
      "combine() has corrupted this forest's out-of-bag votes. Grow its parts with ",
      "keep.inbag = TRUE, and pass the ", length(forest$y), " rows of predictors as train."
    )
  }
  each <- rfc_predict(forest, x, predict.all = TRUE)$individual
  out <- forest$inbag == 0
  forest$oob.times <- rowSums(out)
  if (forest$type == "regression") {
    forest$predicted <- rowSums(each * out) / forest$oob.times
  } else {
    counts <- sapply(forest$classes, function(class) rowSums(each == class & out))
    forest$votes <- counts / forest$oob.times
    winner <- max.col(rfc_strength(counts, rfc_cutoff(forest)), "first")
    forest$predicted[] <- forest$classes[winner]
  }
  forest$predicted[forest$oob.times == 0] <- NA
  forest
}


# Growing the forest that Python's fit() grows -----------------------------------------------------

# `...` are randomForest's options. With `block_size`, each block has a random stream of its own.
# `state` is a .Random.seed to go on from, if numbers were drawn after set.seed().
rfc_fit <- function(x, y, seed, ntree = 500, block_size = NULL,
                    rng_kind = if (is.null(block_size)) "Mersenne-Twister" else "L'Ecuyer-CMRG",
                    normal_kind = "Inversion", sample_kind = "Rejection", state = NULL, ...) {
  rfc_check_options(x, y, list(ntree = ntree, block_size = block_size, ...))
  # Like set.seed(), this moves the random stream; but the kind of generator is put back.
  kinds <- RNGkind()
  on.exit(suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3])))
  suppressWarnings(set.seed(seed, rng_kind, normal_kind, sample_kind))
  if (!is.null(state)) assign(".Random.seed", state, envir = globalenv()) # nolint
  grow <- function(ntree) {
    randomForest::randomForest(x, y, ntree = ntree, keep.inbag = TRUE, keep.forest = TRUE, ...)
  }
  if (is.null(block_size)) {
    return(grow(ntree))
  }
  stream <- globalenv()$.Random.seed
  blocks <- lapply(diff(unique(c(seq(0, ntree, block_size), ntree))), function(size) {
    assign(".Random.seed", stream, envir = globalenv()) # nolint
    stream <<- parallel::nextRNGStream(stream)
    grow(size)
  })
  rfc_recount(do.call(randomForest::combine, blocks), x)
}

# randomForest swallows a misspelt option, and on some values it crashes or never ends.
rfc_check_options <- function(x, y, options) {
  counts <- c("ntree", "block_size", "nodesize", "maxnodes", "sampsize", "nPerm")
  others <- c(
    "mtry", "replace", "strata", "classwt", "cutoff", "weights", "importance", "localImp",
    "corr.bias", "proximity", "oob.prox", "xtest"
  )
  for (name in setdiff(names(options), c(counts, others))) rfc_refuse("There is no option ", name)
  strata <- if (is.null(options$strata)) y else options$strata
  for (name in counts) rfc_check_count(name, options[[name]], length(unique(strata)))
  varies <- vapply(as.data.frame(x), function(column) any(column != column[1]), NA)
  if (is.factor(y) && (any(options$maxnodes < 2) || isFALSE(any(varies)))) {
    rfc_refuse("No tree can split: maxnodes must be 2 or more, and some predictor must vary.")
  }
}

rfc_check_count <- function(name, value, n_strata) {
  by_stratum <- name == "sampsize"
  are_whole <- isTRUE(all(value >= 1 & value %% 1 == 0))
  if (!are_whole || !length(value) %in% c(0, 1, if (by_stratum) n_strata)) {
    each <- if (by_stratum) ", or one for each stratum"
    rfc_refuse(name, " must be a whole number above 0", each, "; got ", toString(value), ".")
  }
}

# Raw columns as randomForest takes them. `train` and `holdout` are lists of x and y; `train` may
# hold weights and strata too. The hold-out rows get the training rows' levels and fillers.
rfc_prepare <- function(train, holdout, task, strings = "factor", na = "fail") {
  is_text <- vapply(train$x, is.character, NA)
  train$x[is_text] <- lapply(train$x[is_text], factor)
  train <- rfc_usable(train, na)
  ranked <- is_text & strings == "ranks"
  train$x[ranked] <- lapply(train$x[ranked], droplevels)
  if (task == "classification") train$y <- factor(train$y, ordered = FALSE)
  if (!is.null(train$strata)) train$strata <- factor(train$strata)
  if (!is.null(holdout)) {
    holdout$x <- holdout$x[names(train$x)]
    for (j in which(vapply(train$x, is.factor, NA))) {
      what <- paste("Column", names(train$x)[j])
      known <- train$x[[j]]
      holdout$x[[j]] <- rfc_as_levels(holdout$x[[j]], levels(known), what, is.ordered(known))
    }
    holdout <- rfc_usable(holdout, na)
  }
  # What na.roughfix() makes of one more row with nothing in it.
  n <- nrow(train$x)
  fillers <- if (na == "roughfix") {
    randomForest::na.roughfix(train$x[c(seq_len(n), NA), , drop = FALSE])[n + 1, , drop = FALSE]
  }
  lapply(Filter(length, list(train = train, holdout = holdout)), function(rows) {
    for (j in seq_along(fillers)) rows$x[[j]][is.na(rows$x[[j]])] <- fillers[[j]]
    rows$x[ranked] <- lapply(rows$x[ranked], as.integer)
    rows
  })
}

rfc_usable <- function(rows, na) {
  rows$x[] <- lapply(rows$x, function(column) if (is.logical(column)) column + 0 else column)
  complete <- stats::complete.cases(rows$x, rows$y)
  if (na == "fail" && !all(complete)) {
    rfc_refuse("Data row ", which(!complete)[1], " has a missing value. Use --na omit or roughfix.")
  }
  kept <- if (na == "omit") complete else !is.na(rows$y)
  lapply(rows, function(part) if (is.data.frame(part)) part[kept, , drop = FALSE] else part[kept])
}


# The command line ---------------------------------------------------------------------------------

rfc_usage <- "Usage: Rscript rfconverge.R DATA.csv --target COLUMN [OPTIONS]

  Data     --holdout FILE  --drop COLUMN  --sep MARK  --decimal MARK
           --task classification|regression  --strings factor|ranks  --na fail|omit|roughfix
  Forest   --ntree N  --seed N  --mtry N  --nodesize N  --maxnodes N  --no-replace  --importance
           --sampsize N,N  --classwt X,X  --cutoff X,X  --strata COLUMN  --weights COLUMN
           --block-size N  --jobs N  --rng-kind NAME  --normal-kind NAME  --sample-kind NAME
  Bound    --tolerance X  --kernel NAME  --bw NAME|X  --adjust X  --binned
  Output   --format table|csv  --save FILE.rds  --strict

Exit code 0 means done, 1 not converged under --strict, and 2 bad input.
"

rfc_flags <- list(
  switches = c("replace", "no_replace", "importance", "binned", "strict"),
  numbers = c(
    "ntree", "seed", "mtry", "nodesize", "maxnodes", "sampsize", "classwt", "cutoff", "block_size",
    "jobs", "tolerance", "adjust"
  ),
  words = c(
    "target", "holdout", "drop", "sep", "decimal", "strata", "weights", "rng_kind", "normal_kind",
    "sample_kind", "kernel", "bw", "save"
  ),
  choices = list(
    task = c("classification", "regression"), strings = c("factor", "ranks"),
    na = c("fail", "omit", "roughfix"), format = c("table", "csv")
  )
)

# The flags as a list, under their names with underscores; `data` is what follows no flag.
rfc_parse <- function(words) {
  flags <- list()
  while (length(words)) {
    if (grepl("^--[^=]+=", words[1])) {
      words <- c(sub("=.*", "", words[1]), sub("^[^=]*=", "", words[1]), words[-1])
    }
    name <- chartr("-", "_", substring(words[1], 3))
    if (!startsWith(words[1], "--")) {
      flags[["data"]] <- c(flags[["data"]], words[1])
    } else if (name %in% rfc_flags$switches) {
      flags[[sub("^no_", "", name)]] <- !startsWith(name, "no_")
    } else {
      flags[[name]] <- c(if (name == "drop") flags[[name]], rfc_value(name, words[1], words[2]))
      words <- words[-1]
    }
    words <- words[-1]
  }
  if (length(flags[["data"]]) != 1 || is.null(flags[["target"]])) {
    rfc_refuse("Give one CSV file and --target COLUMN. See --help.")
  }
  flags
}

rfc_value <- function(name, flag, text) {
  if (!name %in% c(rfc_flags$numbers, rfc_flags$words, names(rfc_flags$choices))) {
    rfc_refuse("There is no option ", flag, ". See --help.")
  }
  choices <- rfc_flags$choices[[name]]
  if (is.na(text) || (length(choices) && !text %in% choices)) {
    rfc_refuse(flag, " needs ", if (length(choices)) toString(choices) else "a value", ".")
  }
  numbers <- if (name %in% c(rfc_flags$numbers, "bw")) rfc_numbers(text)
  if (name %in% rfc_flags$numbers && !length(numbers)) rfc_refuse(flag, " needs numbers: ", text)
  if (length(numbers)) numbers else text
}

# 0.3,0.7 in level order, or yes=0.3,no=0.7 by name; NULL for anything else.
rfc_numbers <- function(text) {
  parts <- strsplit(text, ",", fixed = TRUE)[[1]]
  numbers <- suppressWarnings(as.numeric(sub(".*=", "", parts)))
  if (all(grepl("=", parts, fixed = TRUE))) names(numbers) <- sub("=[^=]*$", "", parts)
  if (!anyNA(numbers)) numbers
}

# `text` names the columns that are text whatever they look like in this file.
rfc_read <- function(path, flags, text = character()) {
  if (!file.exists(path)) rfc_refuse("There is no file ", path, ".")
  table <- utils::read.csv(
    path,
    sep = flags$sep, check.names = FALSE, colClasses = "character", na.strings = c("NA", "")
  )
  twice <- names(table)[duplicated(names(table))]
  if (length(twice)) rfc_refuse("More than one column is named '", twice[1], "'. Rename one.")
  guessed <- !names(table) %in% text
  table[guessed] <- lapply(table[guessed], function(cells) {
    # type.convert() would leave True and False, as pandas writes them, as text.
    truths <- as.logical(cells)
    if (all(is.na(truths) == is.na(cells))) {
      return(truths)
    }
    utils::type.convert(cells, as.is = TRUE, dec = flags$decimal)
  })
  # write.csv() puts the row names in a column without a name.
  table[nzchar(names(table))]
}

rfc_columns <- function(table, names) {
  absent <- setdiff(names, names(table))
  if (length(absent)) rfc_refuse("There is no column ", absent[1], " in ", toString(names(table)))
  table[names]
}

rfc_task <- function(y) {
  values <- unique(y[!is.na(y)])
  whole <- is.numeric(y) && all(values %% 1 == 0)
  if (!is.numeric(y) || (whole && length(values) <= 2)) {
    return("classification")
  }
  if (length(values) <= (if (whole) 30 else 5)) {
    rfc_refuse("The target's few numbers may be classes or amounts. Say which with --task.")
  }
  "regression"
}

rfc_data <- function(flags) {
  table <- rfc_read(flags$data, flags)
  roles <- unlist(c(y = flags$target, flags[c("weights", "strata")]))
  rfc_columns(table, c(roles, flags$drop))
  predictors <- setdiff(names(table), c(flags$target, flags$weights, flags$drop))
  train <- c(list(x = table[predictors]), lapply(roles, function(name) table[[name]]))
  holdout <- if (!is.null(flags$holdout)) {
    new <- rfc_read(flags$holdout, flags, text = names(Filter(is.character, table)))
    list(x = rfc_columns(new, predictors), y = rfc_columns(new, flags$target)[[1]])
  }
  task <- if (is.null(flags$task)) rfc_task(train$y) else flags$task
  if (task == "regression" && !is.numeric(train$y)) rfc_refuse("A regression needs numbers.")
  rfc_prepare(train, holdout, task, flags$strings, flags$na)
}

# Returns the exit code.
rfc_main <- function(words) {
  if (!length(words) || "--help" %in% words) {
    cat(rfc_usage)
    return(0)
  }
  defaults <- list(sep = ",", decimal = ".", strings = "factor", na = "fail", format = "table")
  flags <- utils::modifyList(defaults, rfc_parse(words))
  given <- function(...) flags[intersect(names(flags), c(...))]
  paths <- function(...) normalizePath(as.character(given(...)), mustWork = FALSE)
  if (any(paths("save") %in% paths("data", "holdout"))) {
    rfc_refuse("--save would overwrite the data. Choose another file.")
  }
  data <- rfc_data(flags)
  if (is.null(flags$seed)) message("Seed ", flags$seed <- sample.int(1e9, 1))
  # As in Python, jobs imply blocks. The forest does not depend on their number, so one will do.
  if (is.null(flags$block_size) && any(flags$jobs != 1)) flags$block_size <- 50
  options <- given(
    "seed", "ntree", "mtry", "nodesize", "maxnodes", "replace", "importance", "sampsize",
    "classwt", "cutoff", "block_size", "rng_kind", "normal_kind", "sample_kind"
  )
  forest <- do.call(rfc_fit, c(data$train, options))
  if (!is.null(flags$save)) saveRDS(forest, flags$save)
  method <- given("tolerance", "kernel", "bw", "adjust", "binned")
  frame <- do.call(rfconverge, c(list(forest, data$holdout), method))
  if (flags$format == "csv") {
    # A spreadsheet would run a label that starts like a formula.
    is_formula <- grepl("^[-=+@\t\r]", frame$class) & !grepl("^[-+][0-9.]+$", frame$class)
    frame$class[is_formula] <- paste0("'", frame$class[is_formula])
    utils::write.csv(frame, row.names = FALSE, na = "")
  } else {
    print(frame, digits = 3, row.names = FALSE, width = 120)
  }
  as.integer(isTRUE(flags$strict) && !isTRUE(all(frame$converged)))
}

# True under Rscript, and false under source().
if (sys.nframe() == 0 && !interactive()) {
  quit(status = tryCatch(rfc_main(commandArgs(TRUE)), error = function(condition) {
    message("Error: ", conditionMessage(condition))
    2
  }))
}
