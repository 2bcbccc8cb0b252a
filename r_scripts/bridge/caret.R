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

caret_variables <- function(model, terms, engine_names) {
  if (!is.null(terms)) {
    return(formula_variables(as.list(attr(terms, "variables"))[-1], environment(terms)))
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
  example <- model$trainingData[[name]]
  if (is.null(example) && is.data.frame(model$ptype)) example <- model$ptype[[name]]
  levels <- if (is.null(model$xlevels[[name]])) levels(example) else model$xlevels[[name]]
  if (is.null(levels) && is.character(example) && length(example)) levels <- levels(factor(example))
  if (!is.null(levels)) {
    return(input_column(name, if (is.ordered(example)) "ordered" else "factor", levels))
  }
  if (is.logical(example) || is.numeric(example)) {
    return(input_column(name, if (is.logical(example)) "logical" else "numeric"))
  }
  own <- Find(function(input) input$name == name, engine_inputs)
  if (is.null(own)) input_column(name, "any") else own
}

dummy_coded <- function(frame, terms, model) {
  rows <- stats::model.frame(terms, frame, na.action = stats::na.pass, xlev = model$xlevels)
  x <- stats::model.matrix(terms, rows, contrasts.arg = model$contrasts)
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
