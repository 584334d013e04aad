# Rscript fields.R ANSWERS FOLDER
# Fits mirt's two-parameter logistic model to a CSV of 0, 1 and NA, with a column for each item.
# Writes the items' slopes and intercepts in one, two and three dimensions.
suppressMessages(library(mirt))
args <- commandArgs(trailingOnly = TRUE)
answers <- read.csv(args[1])
save <- function(table, name) {
  write.csv(table, file.path(args[2], paste0("out-", name)), row.names = FALSE)
}

for (dimensions in 1:3) {
  # Weak priors keep the estimates finite for items that separate perfectly.
  values <- mirt(answers, dimensions, "2PL", pars = "values")
  free <- values$est & values$class == "dich"
  values$prior.type[free] <- "norm"
  values$prior_1[free] <- 0
  values$prior_2[free] <- ifelse(values$name[free] == "d", 5, 2)
  fit <- mirt(
    answers, dimensions, "2PL", pars = values, quadpts = c(61, 21, 9)[dimensions], TOL = 2e-3,
    verbose = FALSE, technical = list(NCYCLES = 50, theta_lim = c(-4, 4), warn = FALSE)
  )
  items <- coef(fit, simplify = TRUE, rotate = "none")$items
  save(items[, seq_len(dimensions + 1)], dimensions)
}
