# Writes the made-up files in this folder, so that the tests need none of these packages.
# Run it here: Rscript make.R
# It needs haven, foreign, bit64, Matrix, slam, arules and recommenderlab.
suppressMessages({library(haven); library(Matrix); library(recommenderlab)})

# Every survey below holds these answers: 1 is yes, 0 is no, and NA is one of several gaps.
people <- c("Ann", "Bob", "007", "Cy", "Di", "Ed", "Flo", "Gus", "Hal", "Ivy", "Jo", "Kit", "Lu", "Mo")
answers <- outer(1:14, 1:4, function(i, j) as.numeric((i * j + i %/% 3) %% 3 > 0))
answers[cbind(c(2, 5, 9, 11, 14), c(1, 2, 3, 4, 4))] <- NA
dimnames(answers) <- list(people, paste0("q", 1:4))
write.csv(answers, "answers.csv", na = "")

coded <- function(x, yes, no, gap) unname(ifelse(is.na(x), gap, ifelse(x == 1, yes, no)))
survey <- function(person, item) tibble::tibble(person, !!!lapply(as.data.frame(answers), item))
encoded <- function(x) {  # As Stata's encode numbers text: in alphabetical order.
  names <- sort(unique(x))
  labelled(as.numeric(match(x, names)), setNames(as.numeric(seq_along(names)), names))
}

# 0 is Yes. The gap is declared, and its label is no phrase that pymmgn knows.
declared <- survey(people, function(x)
  labelled_spss(coded(x, 0, 1, 9), c(Yes = 0, No = 1, `Lost in the post` = 9), na_values = 9))
write_sav(declared, "declared.sav")
saveRDS(read_sav("declared.sav", user_na = TRUE), "declared-haven.rds")
saveRDS(read_sav("declared.sav"), "declared-haven-na.rds")
saveRDS(foreign::read.spss("declared.sav", use.value.labels = FALSE, use.missings = FALSE),
        "declared-foreign-list.rds")
saveRDS(foreign::read.spss("declared.sav", use.value.labels = FALSE, to.data.frame = TRUE),
        "declared-foreign.rds")

ranged <- survey(encoded(people), function(x)
  labelled_spss(coded(x, 1, 2, -7), c(Yes = 1, No = 2, Away = -7), na_range = c(-Inf, -1)))
write_sav(ranged, "range.zsav", compress = "zsav")
saveRDS(ranged, "range-haven.rds")

lettered <- survey(people, function(x)
  labelled_spss(coded(x, "A", "B", "X"), c(Yes = "A", No = "B", Away = "X"), na_values = "X"))
write_sav(lettered, "letters.sav")
saveRDS(lettered, "letters-haven.rds")

# Nothing is declared: the label alone says that 8 is no answer.
worded <- survey(encoded(people), function(x)
  labelled(coded(x, 1, 2, 8), c(`1. Yes` = 1, `2. No` = 2, `Don't know/Refused` = 8)))
write_sav(worded, "worded.sav")
write_dta(worded, "worded.dta", version = 12)
saveRDS(read_dta("worded.dta"), "worded-haven.rds")
saveRDS(foreign::read.dta("worded.dta", convert.factors = FALSE), "worded-foreign.rds")

tagged <- survey(encoded(people), function(x)
  labelled(coded(x, 0, 1, tagged_na("a")), c(Yes = 0, No = 1, Away = tagged_na("a"))))
write_dta(tagged, "tagged.dta")
saveRDS(read_dta("tagged.dta"), "tagged-haven.rds")

long <- tibble::tibble(
  person = encoded(rep(people, 4)),
  item = encoded(rep(colnames(answers), each = 14)),
  answer = labelled(coded(c(answers), 0, 1, 8), c(Yes = 0, No = 1, Refused = 8)))
write_dta(long, "long.dta")
write_sav(long, "long.sav")
with(long, save(person, item, answer, file = "long-vectors.rda"))

wide <- data.frame(person = people, lapply(as.data.frame(answers), bit64::as.integer64))
saveRDS(wide, "integer64.rds")
saveRDS(data.frame(person = people, answers, row.names = as.character(1:14)), "row-numbers.rds")

# The classes of matrices, each beside what R itself makes of it as a plain matrix.
general <- matrix(c(2, 0, 3, 1, 0, 0, 4, 1, 0, 5, 2, 3, 0, 0, 1, 4, 5, 0, 2, 0), 5,
                  dimnames = list(people[1:5], paste0("q", 1:4)))
square <- general[1:4, ]
forms <- list(C = "CsparseMatrix", R = "RsparseMatrix", T = "TsparseMatrix",
              full = "unpackedMatrix", packed = "packedMatrix")
shapes <- list(
  general = Matrix(general), upper = triu(Matrix(square)), lower = tril(Matrix(square)),
  unit = diagN2U(triu(Matrix(square - diag(diag(square)) + diag(4)))),
  symmetric_upper = forceSymmetric(Matrix(square), "U"),
  symmetric_lower = forceSymmetric(Matrix(square), "L"))
classes <- list(
  diagonal = Diagonal(x = c(2, 3, 1, 5)), identity = Diagonal(4),
  permutation = as(c(3L, 1L, 4L, 2L), "pMatrix"), index = as(c(3L, 1L, 3L, 2L, 1L), "indMatrix"),
  slam = slam::as.simple_triplet_matrix(general),
  transactions = as(general > 0, "transactions"), items = as(general > 0, "itemMatrix"),
  binary_ratings = as(general > 0, "binaryRatingMatrix"))
for (shape in names(shapes)) for (form in names(forms)) for (type in c("d", "l", "n")) {
  if (shape != "general" || form != "packed")
    classes[[paste(shape, form, type, sep = "-")]] <-
      as(as(shapes[[shape]], forms[[form]]), paste0(type, "Matrix"))
}
plain <- lapply(classes, function(x) 1 * if (isS4(x)) as(x, "matrix") else as.matrix(x))
saveRDS(list(classes = classes, plain = plain), "matrices.rds", compress = "xz")

Ratings <- as(answers, "realRatingMatrix")
Questions <- data.frame(item = colnames(answers), easy = c(1, 0, 0, 1), long = c(0, 0, 1, 1))
People <- data.frame(person = people, age = 21:34)
save(People, Questions, Ratings, file = "ratings-beside-tables.rda")
saveRDS(Ratings, "ratings.rds")
