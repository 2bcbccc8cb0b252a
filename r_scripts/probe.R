# The profile of the Rscripts that rpy2 runs to learn R's settings, in place of the user's, whose
# output would garble their answers. They start faster with few packages; but rpy2 copies their
# environment, and the R that it then starts must have the usual ones.
invisible(Sys.unsetenv("R_DEFAULT_PACKAGES"))
