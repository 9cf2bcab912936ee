# The R side of speed.py: Rscript baseline.R REFERENCE FOLDER FORMULA WORK
# Prints the CPU seconds that WORK took, leaving out start-up and the reading of files.
arguments <- commandArgs(trailingOnly = TRUE)
source(arguments[1])
data <- read.delim(file.path(arguments[2], "metadata.tsv"), stringsAsFactors = TRUE)
path <- file.path(arguments[2], "counts.bin")
counts <- matrix(readBin(path, "integer", file.size(path) / 4), ncol = nrow(data))
formula <- arguments[3]

if (arguments[4] == "method") {
  seconds <- system.time({
    counts <- counts[rowSums(counts) > 0, ]
    responses <- clr(replace_zeros(counts, adaptive_rule(counts, formula, data)))
    corrected_tests(fit_all(responses, formula, data))
  })
} else {
  # Only the loop of lmerTest fits with their summaries, over the first WORK features.
  responses <- clr(counts + 0.5)[, seq_len(as.integer(arguments[4]))]
  fit_all(responses[, 1:2], formula, data)
  seconds <- system.time(fit_all(responses, formula, data))
}
cat("\n", seconds[["user.self"]] + seconds[["sys.self"]], "\n")
