# Writes rmh.json: the counts of points, and of pairs within each distance, in independent runs of
# spatstat's Metropolis-Hastings sampler on a torus.
library(spatstat)
set.seed(1)
side <- 8
distances <- c(0.6, 0.9, 1.2)
edges <- seq(0.005, 1.3, by = 0.005)
middles <- edges - 0.0025
smooth <- exp(approx(c(0.4, 0.7, 1, 1.3), log(c(0.05, 0.3, 0.7, 1)), middles, rule = 2)$y)
models <- list(
  strauss = list(cif = "straush", par = list(beta = 18, gamma = 0.15, r = 0.8, hc = 0.4)),
  smooth = list(cif = "lookup", par = list(beta = 30, h = stepfun(edges, c(smooth * (middles > 0.25), 1))))
)
counts <- function(model) {
  control <- list(p = 0.2, nrep = 4e4, periodic = TRUE, expand = 1)
  x <- rmh(c(model, list(w = square(side))), list(n.start = 1), control, verbose = FALSE)
  gaps <- pairdist(x, periodic = TRUE)
  paste0("[", toString(c(x$n, sapply(distances, function(r) (sum(gaps <= r) - x$n) / 2))), "]")
}
runs <- sapply(models, function(model) toString(replicate(200, counts(model))))
writeLines(paste0("{", toString(sprintf('"%s": [%s]', names(models), runs)), "}"), "rmh.json")
