# Rscript questions.R ANSWERS FOLDER
# Writes the slopes and intercepts of mirt's two-parameter logistic model, in one dimension.
suppressMessages(library(mirt))
args <- commandArgs(trailingOnly = TRUE)
answers <- read.csv(args[1])
# Weak priors keep the estimates finite for items that separate perfectly.
values <- mirt(answers, 1, "2PL", pars = "values")
free <- values$est & values$class == "dich"
values$prior.type[free] <- "norm"
values$prior_1[free] <- 0
values$prior_2[free] <- ifelse(values$name[free] == "d", 5, 2)
fit <- mirt(answers, 1, "2PL", pars = values, TOL = 1e-3, verbose = FALSE)
items <- coef(fit, simplify = TRUE)$items[, c("a1", "d")]
write.csv(items, file.path(args[2], "out-items"), row.names = FALSE)
