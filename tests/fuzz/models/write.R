# The smallest saved models that have every part that `load` reads, as seeds for the fuzzer.
set.seed(1)
rows <- warpbreaks[seq(1, 54, 6), ]
saveRDS(randomForest::randomForest(wool ~ ., rows, ntree = 1), "forest.rds")
saveRDS(
  ranger::ranger(wool ~ ., rows, num.trees = 1, probability = TRUE, min.node.size = 2, respect.unordered.factors = "order"),
  "ranger.rds"
)
fit <- caret::train(
  breaks ~ ., rows, "rf",
  ntree = 1, preProcess = c("range", "medianImpute"), trControl = caret::trainControl("none")
)
saveRDS(structure(fit[c("method", "finalModel", "preProcess", "terms", "xlevels", "contrasts")], class = "train"), "caret.rds")
