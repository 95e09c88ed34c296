# Given the two functions of r_session.py, this mends how reticulate converts tables.
function(restore, plain) {
  reticulate <- asNamespace("reticulate")
  usual <- reticulate$r_to_py.data.frame

  # reticulate fails on a missing Date, drops the unit of a difftime and reads a logical NA as TRUE.
  # It also drops the zone of a date-time, which can move 1 January into the year before.
  kind_of <- function(column) {
    if (inherits(column, "difftime")) "difftime"
    else if (inherits(column, "POSIXct")) paste0("zone ", attr(column, "tzone")[1])
    else if (inherits(column, "Date") && anyNA(column)) "Date"
    else if (is.logical(column) && anyNA(column)) "logical"
  }
  to_python <- function(x, convert = FALSE) {
    kinds <- Filter(Negate(is.null), lapply(x, kind_of))
    for (name in names(kinds)) x[[name]] <- as.numeric(x[[name]], units = "days")
    frame <- usual(x, convert)
    restore(frame, kinds)
    frame
  }

  # A list from SPiCT's check.inp holds matrices, which older versions of reticulate cannot convert.
  from_spict <- function(x, convert = FALSE) {
    flat <- function(item) if (is.list(item)) lapply(item, flat) else as.vector(unclass(item))
    reticulate::r_to_py(flat(x), convert)
  }

  # Older versions of reticulate do not know pandas 3, and all drop row labels of more than one level.
  as_vector <- function(column) {
    values <- as.vector(rep(NA, length(column$is_known)), column$mode)
    replace(values, as.logical(column$is_known), as.vector(unlist(column$known), column$mode))
  }
  to_data_frame <- function(x) {
    table <- plain(x)
    frame <- list2DF(setNames(lapply(table$columns, as_vector), unlist(table$names)))
    if (length(table$rows) && length(frame)) rownames(frame) <- unlist(table$rows)
    frame
  }
  to_vector <- function(x) {
    table <- plain(x)
    setNames(as_vector(table$columns[[1]]), unlist(table$rows))
  }

  home <- new.env(parent = reticulate)
  registerS3method("r_to_py", "data.frame", to_python, home)
  registerS3method("r_to_py", "spictcls", from_spict, home)
  registerS3method("py_to_r", "pandas.DataFrame", to_data_frame, home)
  registerS3method("py_to_r", "pandas.Series", to_vector, home)

  # reticulate's own methods for the names of pandas 2 cannot be replaced, so those of pandas 3 go first.
  renamed <- c(pandas.core.frame.DataFrame = "pandas.DataFrame", pandas.core.series.Series = "pandas.Series")
  reticulate::register_class_filter(function(classes) c(unname(renamed[intersect(classes, names(renamed))]), classes))
  NULL
}
