# The R code of a document, by knitr's own extraction: Rscript purl.R DOCUMENT SCRIPT

files <- commandArgs(TRUE)
if (!requireNamespace("knitr", quietly = TRUE)) quit("no", 3)
setwd(dirname(files[1])) # A child document is named from there.
options(knitr.purl.inline = TRUE, knitr.duplicate.label = "allow")
invisible(knitr::purl(files[1], files[2], documentation = 0, quiet = TRUE, encoding = "UTF-8"))
