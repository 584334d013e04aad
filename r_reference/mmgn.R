# MMGN for 1-bit matrix completion (Liu, Han, Chi and Nadler), written for pymmgn's tests.
# This is not the authors' code. It has the interface and the iterates of their R package.

# Links: the CDF, the curvature bound L, and the target y F'(t) / (L F(y t)).

probit_link <- function(sigma) {
  cdf <- function(t) stats::pnorm(t, sd = sigma)
  list(
    cdf = cdf,
    L = 1 / sigma^2,
    target = function(y, t) sigma^2 * y * stats::dnorm(t, sd = sigma) / cdf(y * t)
  )
}

logistic_link <- function(sigma) {
  cdf <- function(t) stats::plogis(t, scale = sigma)
  list(
    cdf = cdf,
    L = 1 / (4 * sigma^2),
    target = function(y, t) 4 * sigma * y * cdf(-y * t)
  )
}

# The negative log-likelihood of answers d (1 or 0) with scores m under the CDF f.
# 1 - f(m) loses digits and then rounds to zero; the line search depends on that, so it stays.
obj_1bit <- function(d, m, f) {
  -sum(log(f(m[d == 1]))) - sum(log(1 - f(m[d == 0])))
}

# The squared Hellinger distance between two tables of probabilities, averaged over the cells.
Hellinger_dist <- function(P, Q) {
  mean((sqrt(P) - sqrt(Q))^2 + (sqrt(1 - P) - sqrt(1 - Q))^2)
}

# The Jacobian J: J %*% c(dU, t(dV)) is dU V' + U dV' at the column-major positions omega.
build_sparse <- function(U, V, omega) {
  m <- nrow(U)
  r <- ncol(U)
  cell <- arrayInd(omega, c(m, nrow(V)))
  k <- rep(seq_len(r), each = length(omega))
  Matrix::sparseMatrix(
    i = rep(seq_along(omega), 2 * r),
    j = c((k - 1) * m + cell[, 1], m * r + (cell[, 2] - 1) * r + k),
    x = c(V[cell[, 2], ], U[cell[, 1], ]),
    dims = c(length(omega), (m + nrow(V)) * r)
  )
}

# Algorithm 1 of the paper, with glmnet for the least-squares step and Armijo's rule throughout.
mmgn <- function(Y, omega, link, U, V, maxiters, tol, stopping, alpha0) {
  U <- as.matrix(U)
  V <- as.matrix(V)
  y <- Y[omega]
  in_U <- seq_along(U)
  start <- tcrossprod(U, V)
  objective <- function(U, V) obj_1bit((y + 1) / 2, tcrossprod(U, V)[omega], link$cdf)

  obj <- relchange <- alphas <- nBacktracks <- numeric()
  old <- objective(U, V)
  for (iter in seq_len(maxiters)) {
    x <- link$target(y, tcrossprod(U, V)[omega])
    J <- build_sparse(U, V, omega)
    e <- as.numeric(glmnet::glmnet(J, x, lambda = 0, intercept = FALSE)$beta)
    dU <- matrix(e[in_U], nrow(U))
    dV <- matrix(e[-in_U], nrow(V), byrow = TRUE)

    slope <- link$L * sum(x * as.numeric(J %*% e))
    alpha <- alpha0
    for (backtracks in 0:101) {
      new <- objective(U + alpha * dU, V + alpha * dV)
      if (new <= old - 0.5 * alpha * slope || backtracks == 101) break
      alpha <- 0.9 * alpha
    }
    U <- U + alpha * dU
    V <- V + alpha * dV

    relchange[iter] <- if (stopping == "objective") {
      abs(new - old) / (abs(old) + 1e-15)
    } else {
      # Against the start, not the previous iterate, as in the authors' package.
      sum((tcrossprod(U, V) - start)^2) / sum(start^2)
    }
    obj[iter] <- old <- new
    alphas[iter] <- alpha
    nBacktracks[iter] <- backtracks
    if (relchange[iter] < tol) break
  }
  list(
    U = U, V = V, iters = iter, obj = obj, relchange = relchange,
    alphas = alphas, nBacktracks = nBacktracks
  )
}

# Fit each rank on a random share of the observations, and refit the best one on all of them.
mmgn_auto <- function(Y, omega, link, rSeq, rate, seed, ...) {
  set.seed(seed)
  training <- sort(sample(omega, ceiling(rate * length(omega))))
  validation <- setdiff(omega, training)
  triplets <- svd(Y)
  start <- function(r) {
    root <- diag(sqrt(triplets$d[1:r]), r)
    list(U = triplets$u[, 1:r] %*% root, V = triplets$v[, 1:r] %*% root)
  }

  fits <- lapply(rSeq, function(r) mmgn(Y, training, link, start(r)$U, start(r)$V, ...))
  loglik <- vapply(fits, function(fit) {
    -obj_1bit((Y[validation] + 1) / 2, tcrossprod(fit$U, fit$V)[validation], link$cdf)
  }, numeric(1))
  best <- if (any(loglik > -Inf)) fits[[which.max(loglik)]] else start(1)

  fit <- mmgn(Y, omega, link, best$U, best$V, ...)
  c(
    fit[c("U", "V")], list(rhat = ncol(fit$U), loglik = loglik),
    fit[c("iters", "obj", "relchange", "nBacktracks")]
  )
}

# The authors' interface. `build` only picks how their package assembles J, so it is ignored.

at_one_rank <- function(make_link, omit = NULL) {
  function(Y, ind_omega, sigma, R, U0, V0, maxiters = 500, tol = 1e-4, build = "R",
           stopping = "objective", alpha0 = 1) {
    stopifnot(NCOL(U0) == R, NCOL(V0) == R)
    fit <- mmgn(Y, which(ind_omega > 0), make_link(sigma), U0, V0, maxiters, tol, stopping, alpha0)
    fit[setdiff(names(fit), omit)]
  }
}

at_best_rank <- function(make_link) {
  function(Y, ind_omega, sigma, rSeq = 1:5, maxiters = 500, tol = 1e-4, build = "R", rate = 0.8,
           seed = 1234, stopping = "objective", alpha0 = 1) {
    mmgn_auto(
      Y, which(ind_omega > 0), make_link(sigma), rSeq, rate, seed,
      maxiters = maxiters, tol = tol, stopping = stopping, alpha0 = alpha0
    )
  }
}

MMGN_probit <- at_one_rank(probit_link)
MMGN_logist <- at_one_rank(logistic_link, omit = "alphas")
MMGN_probit_auto <- at_best_rank(probit_link)
MMGN_logist_auto <- at_best_rank(logistic_link)
