# Writes the files that the examples in the README and docs/ use into the current folder.
data(Sonar, package = "mlbench")
write.csv(Sonar, "sonar.csv", row.names = FALSE)
write.csv(Sonar[c(TRUE, FALSE), ], "sonar_train.csv", row.names = FALSE)
write.csv(Sonar[c(FALSE, TRUE), ], "sonar_test.csv", row.names = FALSE)
