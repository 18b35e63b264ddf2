fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "a" {
  count = 3
  source "parquet" {
    path   = "${count.index}.parquet"
    rename = { x = "X" }
  }
}
job "private" {
  app      = "regress"
  protocol = "sealed"
  target   = "y"
  ridge    = 0.5
  lags     = 2
  privacy {
    epsilon = 0.5
    delta   = 1e-7
    clip    = 3
  }
  columns {
    names  = ["x", "y"]
    min    = -10
    max    = 10
    center = [1, 2]
    scale  = 3
  }
}
