# Writes the R files of this folder from invented points: Rscript spatstat.R
library(spatstat.geom)
x <- c(3, 12, 25, 31, 18, 6)
y <- c(7, 30, 4, 22, 15, 26)
ring <- function(a, b) list(x = c(a, b, b, a), y = c(a, a, b, b))
box <- owin(c(0, 40), c(0, 35))
nested <- owin(poly = list(ring(0, 40), lapply(ring(13, 21), rev), ring(14, 19)))
cells <- matrix(TRUE, 4, 5)
cells[4, 4:5] <- FALSE
kind <- factor(c("oak", "chêne", "oak", "chêne", "oak", NA), levels = c("oak", "chêne"))
table <- data.frame(kind, size = c(1.5, 2, NA, 4, 5, 6), stems = 1:6, alive = x > 10,
                    seen = as.Date("2020-01-01") + 0:5, note = letters[1:6])
plain <- ppp(x, y, window = box)
shapes <- solist(
  box = plain,
  nested = ppp(x, y, window = nested, marks = kind),
  mask = ppp(x, y, window = owin(c(0, 40), c(0, 40), mask = cells))
)
saveRDS(shapes$nested, "pattern.rds")
saveRDS(plain, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(ppp(x, y, window = box, marks = table), "marks.rds", compress = "xz")
saveRDS(cbind(table, x, y), "frame.rds", version = 2)
saveRDS(pp3(x, y, 1:6, box3(c(0, 40), c(0, 35), c(0, 7))), "solid.rds")
save(shapes, file = "solist.rda", compress = "bzip2")
study <- hyperframe(cells = list(plain, plain[1:2], plain[3:6]), group = factor(c("a", "b", "a")),
                    row.names = c("one", "two", "three"))
save(study, file = "hyperframe.rda")
height <- im(matrix(c(1, 2, NA, 4, 5, 6.5), 2, 3), xrange = c(0, 30), yrange = c(10, 30))
soil <- factor(c("sand", "clay", NA, "sand", "sand", "clay"), levels = c("sand", "peat", "clay"))
dim(soil) <- c(2, 3)
soil <- im(soil, xrange = c(0, 30), yrange = c(10, 30))
saveRDS(height, "image.rds")
helper <- function(a) a + 1
environment(helper) <- baseenv()
save(plain, nested, height, soil, helper, file = "workspace.rda")
saveRDS(psp(0, 0, 1, 1, box), "segments.rds")
write.csv(data.frame(count = sapply(shapes, npoints), area = sapply(shapes, area)), "spatstat.csv")
write.table(data.frame(note = c('a "b", c', '5"', "plain"), x = x[1:3], y = y[1:3]), "escapes.txt")
write.table(data.frame(note = c('a "b", c', '5"', "plain"), x = x[1:3], y = y[1:3]), "escapes.csv",
            sep = ",", row.names = FALSE)

# R's compact forms, after a column that is itself a table, and beside a sequence of 10⁸ numbers.
compact <- data.frame(down = 6:1, x = c(3, 12, 25, 31, 18, 6), y = c(7, 30, 4, 22, 15, 26))
compact$nested <- data.frame(u = 1:6, v = 1:6)
compact <- compact[c("nested", "down", "x", "y")]
compact$matrix <- matrix(1:12, 6)
compact$large <- 3e9:(3e9 + 5)
compact$text <- as.character(c(101, NA, 0.1 + 0.2, 1e5, NaN, 1 / 3))
compact$counted <- as.character(6:1)
compact$sorted <- sort(c(13, 8, 5, 3, 2, 1))
compact$level <- addNA(factor(c("a", NA, "a", "b", NA, "b")))
index <- 1:1e8
save(compact, index, file = "compact.rda")
