# Writes the R fixtures from the milk data. Run it in this folder: Rscript make.R
milk <- read.csv("../../reference/data/milk.csv")[1:6, ]
tibble <- milk
tibble$area <- structure(as.numeric(milk$area), labels = setNames(as.numeric(1:6), paste("Région", LETTERS[1:6])),
                         class = c("haven_labelled", "vctrs_vctr", "double"))
attr(tibble$expenditure, "label") <- "Dépense en lait"
tibble$households[2] <- NA
tibble$kind <- factor(c("b", "a", NA, "b", "a", "a"))
tibble$name <- c("NA", NA, "Côte", "d", "e", "f")
tibble$urban <- c(TRUE, FALSE, NA, TRUE, TRUE, FALSE)
tibble$geometry <- lapply(1:6, function(i) matrix(i, 2, 2))
class(tibble) <- c("tbl_df", "tbl", "data.frame")
saveRDS(tibble, "tibble.rds")
rownames(milk) <- paste0("A", milk$area)
note <- "not a table"
small <- milk[1, 1:2]
save(note, small, milk, file = "several.rda", compress = "bzip2")
