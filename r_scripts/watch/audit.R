# For `rfconverge audit`: each forest is saved in `folder` with its rows and inbag counts.
# The script gets the forest that it asked for.

wants_all <- file.exists(file.path(folder, "all"))
count <- 0

checksum <- function(parts) {
  sums <- vapply(parts, function(part) {
    values <- as.double(unlist(part, use.names = FALSE))
    sum(values * sqrt(seq_along(values)), na.rm = TRUE)
  }, 0)
  paste(sprintf("%a", sums), collapse = " ")
}

# By these a variable's forest is found again among those that were kept; by its trees if the
# script has changed or trimmed the rest.
key_of <- function(forest) {
  parts <- c("ntree", "importance", "oob.times", "predicted", "num.trees", "predictions", "test")
  paste(trees_key(forest), checksum(forest[parts]))
}

trees_key <- function(forest) {
  trees <- forest[["forest"]]
  if (is.null(trees)) "" else checksum(trees[c("xbestsplit", "split.values", "cutoff")])
}

keep <- function(forest, x = NULL, y = NULL, xtest = NULL, ytest = NULL, parts = NULL,
                 as_returned = forest, call = quote(forest(x = x))) {
  count <<- count + 1
  name <- sprintf("%017.6f-%d-%d", as.double(Sys.time()), Sys.getpid(), count)
  package <- if (inherits(forest, "ranger")) "ranger" else "randomForest"
  about <- list(
    name = name, key = key_of(as_returned), trees = trees_key(as_returned), parts = parts,
    package = package,
    version = unname(getNamespaceVersion(package)),
    kind = forest[[if (package == "ranger") "treetype" else "type"]]
  )
  path <- function(suffix) file.path(folder, paste0(name, suffix))
  file.create(path(".begun")) # It stays if the disk is too full even for the rest.
  about$failure <- quietly({
    # A call or a formula would bring its whole environment along.
    forest$call <- call
    forest$terms <- NULL
    class(forest) <- package
    saveRDS(forest, path(".forest"), compress = FALSE)
    if (!is.null(y)) saveRDS(rows(x, y), path(".train"), compress = FALSE)
    if (!is.null(ytest)) saveRDS(rows(xtest, ytest), path(".holdout"), compress = FALSE)
  })
  saveRDS(about, path(".about"), compress = FALSE)
  unlink(path(".begun"))
  about
}

# The response comes last. Both packages split a character column by its ranks.
rows <- function(x, y) {
  if (!is.data.frame(x)) x <- as.data.frame(as.matrix(x))
  columns <- lapply(x, function(column) {
    if (is.character(column)) factor(column) else if (is.factor(column)) column else c(column)
  })
  columns <- c(columns, list(response = if (is.factor(y)) y else as.double(y)))
  structure(columns, class = "data.frame", row.names = seq_along(y))
}

# The forest records some arguments only in its call, so there the values stand for the variables.
about_rows <- c(
  "x", "y", "xtest", "ytest", "formula", "data", "dependent.variable.name", "status.variable.name"
)
call_of <- function(passed) {
  values <- Filter(Negate(is.null), values_in(passed))
  is_code <- !vapply(values, is.atomic, NA)
  values[is_code] <- lapply(names(values)[is_code], as.name)
  as.call(c(quote(forest), x = quote(x), values))
}

# caret throws away the many forests of its resampling.
is_wanted <- function() {
  callers <- vapply(sys.calls(), function(call) deparse(call[[1]])[1], "")
  wants_all || !any(grepl("^(nominalTrain|oobTrain|looTrain|adaptive)Workflow$", callers))
}

watch_forest <- function(frame, given, passed) {
  had <- list(forest = given$keep.forest, inbag = given$keep.inbag)
  if (!is.null(given$y)) frame$keep.forest <- frame$keep.inbag <- TRUE
  function(whole) {
    forest <- whole
    forest[names(had)[!as.logical(had)]] <- list(NULL)
    quietly(keep(
      whole, given$x, given$y, given$xtest, given$ytest,
      as_returned = forest, call = call_of(passed)
    ))
    forest
  }
}

watch_ranger <- function(frame, given, passed) {
  # With inbag counts, a quantile forest draws more random numbers.
  if (!isTRUE(frame$quantreg)) frame$keep.inbag <- TRUE
  frame$write.forest <- TRUE
  function(whole) {
    forest <- whole
    if (!given$keep.inbag) forest$inbag.counts <- NULL
    if (!given$write.forest) forest$forest <- NULL
    quietly({
      x <- if (is.null(given$data)) given$x else given$data
      x <- if (is.null(frame$data.selected)) x else frame$data.selected
      names <- whole$forest$independent.variable.names
      x <- if (is.data.frame(x)) as.data.frame(x)[names] else x[, names, drop = FALSE]
      if (identical(frame$na.action, "na.omit") && anyNA(x)) {
        x <- x[stats::complete.cases(x), , drop = FALSE]
      }
      y <- if (forest$treetype != "Survival") frame$y
      keep(whole, x, y, as_returned = forest, call = call_of(passed))
    })
    forest
  }
}

watch_combine <- function(frame, given, passed) {
  function(forest) {
    quietly(keep(forest, parts = vapply(given, key_of, "")))
    forest
  }
}

# `watcher` is told the arguments that were passed, which the function may change in its own frame.
keeping <- function(watcher) {
  function(frame, given, call, formals) {
    passed <- new.env()
    copy_bindings(frame, setdiff(formals[formals %in% names(call)], about_rows), passed)
    if (is_wanted()) watcher(frame, given, passed)
  }
}

watch_forests(keeping(watch_forest), keeping(watch_ranger))
watch("randomForest", "combine", keeping(watch_combine), quote(list(...)))

# Forests by the code that reaches them, such as fits$a, with the nearest names first. That of a
# caret train is the train's.
forests_in <- function(objects, depth = 0) {
  is_train <- vapply(objects, function(object) inherits(object, "train") && is.list(object), NA)
  objects[is_train] <- lapply(objects[is_train], .subset2, "finalModel")
  is_forest <- vapply(objects, function(object) {
    inherits(object, c("randomForest", "ranger")) && is.list(object)
  }, NA)
  others <- if (depth < 8) objects[!is_forest]
  inner <- do.call(c, unname(Map(containers_in, others, names(others), depth)))
  c(objects[is_forest], if (length(inner)) forests_in(inner, depth + 1))
}

containers_in <- function(object, name, depth) {
  members <- members_of(object)
  holds_more <- vapply(members, function(member) {
    is.list(member) || is.environment(member) || isS4(member)
  }, NA)
  if (!any(holds_more)) {
    return(NULL)
  }
  names <- if (is.null(names(members))) character(length(members)) else names(members)
  is_named <- nzchar(names) & !is.na(names) & !names %in% names[duplicated(names)]
  quoted <- ifelse(names == make.names(names), names, paste0("`", names, "`"))
  mark <- if (!depth) "" else if (isS4(object)) "@" else "$"
  steps <- ifelse(is_named, paste0(mark, quoted), paste0("[[", seq_along(names), "]]"))
  structure(members[holds_more], names = paste0(name, steps[holds_more]))
}

# Of a list, an S4 object, or an environment that is no package's and has not been seen.
seen <- new.env()
members_of <- function(object) {
  if (typeof(object) != "environment") {
    return(if (is.list(object)) unclass(object) else if (isS4(object)) attributes(object))
  }
  address <- format.default(object)
  if (!environmentName(object)[1] %in% c("", "R_GlobalEnv") || !is.null(seen[[address]])) {
    return(NULL)
  }
  seen[[address]] <- TRUE
  values_in(object)
}

list_variables <- function() {
  found <- forests_in(structure(list(globalenv()), names = ""))
  about <- lapply(sort(list.files(folder, "[.]about$", full.names = TRUE)), readRDS)
  kept <- vapply(about, `[[`, "", "key")
  keys <- vapply(found, function(forest) quietly(key_of(forest)), "")
  trees <- vapply(found, function(forest) quietly(trees_key(forest)), "")
  by_trees <- kept[match(trees, vapply(about, `[[`, "", "trees"), incomparables = "")]
  is_changed <- !keys %in% kept & !is.na(by_trees)
  keys[is_changed] <- by_trees[is_changed]
  # One that was not grown here was read from a file.
  for (forest in found[!keys %in% kept & !duplicated(keys)]) quietly(keep(forest))
  saveRDS(keys, file.path(folder, "variables"))
}

at_exit(list_variables)
