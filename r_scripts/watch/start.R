# Watches a user's script. R reads this file at its start because R_TESTS names it, in the script's
# workers too, and still reads the site's and the user's own profiles afterwards.
#
# It loads the files that RFCONVERGE_WATCHERS names, which leave their records in the folder
# RFCONVERGE_RECORDS. The script must not notice: nothing here prints or attaches.

local(envir = new.env(parent = baseenv()), {
  home <- dirname(Sys.getenv("R_TESTS"))
  for (file in c("watch", strsplit(Sys.getenv("RFCONVERGE_WATCHERS"), " ")[[1]])) {
    sys.source(file.path(home, paste0(file, ".R")), environment(), toplevel.env = globalenv())
  }
})
