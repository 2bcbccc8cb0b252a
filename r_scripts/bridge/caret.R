# caret's train around a forest: its dummy coding, preprocessing and copy of the training rows.

caret_engine <- function(model, label) {
  if (!inherits(model$finalModel, c("randomForest", "ranger"))) {
    refuse(
      label, " holds a caret train with method ", quoted(model$method), ", whose final model is ",
      "of class ", quoted(class(model$finalModel)[1]), ", not a randomForest or a ranger. Train ",
      "with method 'rf' or 'ranger'."
    )
  }
  model$finalModel
}

caret_facts <- function(model) {
  data <- model$trainingData
  if (!is.null(model$control$indexFinal) && is.null(model$na.action)) {
    data <- data[model$control$indexFinal, , drop = FALSE]
  }
  outcome <- if (is.null(model$recipe)) ".outcome" else recipe_columns(model$recipe, TRUE)
  wanted <- c(vapply(held$front$inputs, `[[`, "", "name", USE.NAMES = FALSE), outcome)
  list(
    method = model$method,
    sampling = model$control$sampling$name,
    is_bounded = any(as.logical(model$control$predictionBounds), na.rm = TRUE),
    columns = if (all(wanted %in% names(data))) unname(lapply(data[wanted], plain_column))
  )
}

recipe_columns <- function(recipe, outcome) {
  about <- recipe$var_info
  unique(about$variable[(about$role %in% "outcome") == outcome])
}

# `front` is the final model's own, which takes what caret's steps put out.
caret_front <- function(model, front) {
  engine_names <- vapply(front$inputs, `[[`, "", "name", USE.NAMES = FALSE)
  terms <- if (!is.null(model$terms)) stats::delete.response(model$terms)
  inputs <- lapply(caret_variables(model, terms, engine_names), caret_input, model, front$inputs)
  prepare <- function(frame) {
    if (!is.null(terms)) frame <- dummy_coded(frame, terms, model)
    front$prepare(preprocessed(frame, model)[engine_names])
  }
  list(inputs = inputs, prepare = prepare, response = model$terms[[2]], scope = environment(terms))
}

term_variables <- function(terms) as.list(attr(terms, "variables"))[-1]

caret_variables <- function(model, terms, engine_names) {
  if (!is.null(terms)) {
    used <- rowSums(attr(terms, "factors")) > 0
    return(formula_variables(term_variables(terms)[used], environment(terms)))
  }
  if (!is.null(model$recipe)) {
    return(recipe_columns(model$recipe, FALSE))
  }
  if (is.null(model$preProcess)) {
    return(engine_names)
  }
  stored <- if (is.null(model$trainingData)) colnames(model$ptype) else names(model$trainingData)
  if (is.null(stored)) stored <- unique(unlist(model$preProcess$method))
  setdiff(stored, c(".outcome", ".weights"))
}

caret_input <- function(name, model, engine_inputs) {
  example <- caret_example(name, model)
  levels <- if (is.null(model$xlevels[[name]])) levels(example) else model$xlevels[[name]]
  if (length(levels)) {
    return(input_column(name, if (is.ordered(example)) "ordered" else "factor", levels))
  }
  if (is.logical(example) || is.numeric(example)) {
    return(input_column(name, if (is.logical(example)) "logical" else "numeric"))
  }
  own <- Find(function(input) input$name == name, engine_inputs)
  if (is.null(own)) input_column(name, "any") else own
}

# A training column, or an empty one of its type. Both engines number texts as factor() does.
caret_example <- function(name, model) {
  example <- model$trainingData[[name]]
  if (is.null(example) && is.data.frame(model$ptype)) example <- model$ptype[[name]]
  if (is.character(example)) factor(example) else example
}

dummy_coded <- function(frame, terms, model) {
  # model.frame() asks for `id` in y ~ . - id too, though nothing reads it.
  unused <- setdiff(formula_variables(term_variables(terms), environment(terms)), names(frame))
  frame[unused] <- 0
  of_used <- function(parts) parts[setdiff(names(parts), unused)]
  levels <- of_used(model$xlevels)
  rows <- stats::model.frame(terms, frame, na.action = stats::na.pass, xlev = levels)
  x <- stats::model.matrix(terms, rows, contrasts.arg = of_used(model$contrasts))
  x[, colnames(x) != "(Intercept)", drop = FALSE]
}

preprocessed <- function(x, model) {
  if (!is.null(model$recipe)) {
    need_package("recipes")
    x <- recipes::bake(model$recipe, new_data = x)
  }
  if (!is.null(model$preProcess)) {
    need_package("caret")
    x <- stats::predict(model$preProcess, x)
  }
  as.data.frame(x)
}
