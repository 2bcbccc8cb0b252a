# Parts grown in forks and on a cluster, none of which the script seeds.
suppressMessages(library(randomForest))
grow_part <- function(i) randomForest::randomForest(mtcars[-1], mtcars$mpg, ntree = 20)$mse[20]
forked <- unlist(parallel::mclapply(c(a = 1, b = 2), grow_part, mc.cores = 2))
cluster <- parallel::makeCluster(2)
remote <- unlist(parallel::parLapply(cluster, c(a = 1, b = 2), grow_part))
parallel::stopCluster(cluster)
mse <- mean(c(forked, remote))
