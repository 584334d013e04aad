# Rscript item_tables.R ANSWERS FOLDER
# Fits mirt's graded model, which for two levels is the two-parameter logistic, by plain maximum
# likelihood. Writes the items' estimates, their standard errors, and the EAP scores with theirs.
suppressMessages(library(mirt))
args <- commandArgs(trailingOnly = TRUE)
answers <- read.csv(args[1])
save <- function(table, name) {
  write.csv(table, file.path(args[2], paste0("out-", name)), row.names = FALSE)
}

fit <- mirt(answers, 1, "graded", SE = TRUE, verbose = FALSE)
items <- coef(fit, IRTpars = TRUE, printSE = TRUE)[seq_along(answers)]
width <- max(sapply(items, ncol))
# An item with fewer levels has fewer thresholds.
padded <- function(line) t(sapply(items, function(item) unname(item[line, ])[seq_len(width)]))
save(padded(1), "1-estimates")
save(padded(2), "2-errors")
save(fscores(fit, full.scores.SE = TRUE), "3-scores")
