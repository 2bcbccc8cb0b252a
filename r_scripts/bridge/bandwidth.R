# R's own search for a bandwidth. A failure or a doubt comes back as text, for the report's notes.
searched_bandwidth <- function(rule, shares) {
  search <- switch(rule, ucv = stats::bw.ucv, bcv = stats::bw.bcv, SJ = stats::bw.SJ)
  remark <- ""
  keep <- function(condition) {
    remark <<- conditionMessage(condition)
    if (inherits(condition, "warning")) invokeRestart("muffleWarning")
    NaN
  }
  value <- tryCatch(withCallingHandlers(search(shares), warning = keep), error = keep)
  list(value = value, remark = remark)
}
