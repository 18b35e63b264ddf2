fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "a" {
  count = 3
  source "csv" {
    path      = "${count.index}.csv"
    calibrate = "healthy.csv"
    follow    = true
  }
  notify "webhook" { url = "http://127.0.0.1/hook" }
}
job "detector" {
  app             = "anomaly"
  rank            = 1
  protect_records = true
  confidence      = 0.999
  release_scores  = "alerts"
  smooth          = 3
  flag_on         = ["t2", "residual"]
  limits          = "empirical"
  margin          = 1.5
  learn           = "unflagged"
  on_missing      = "previous"
  upload          = "records"
  window {
    records = 100
    panes   = 4
  }
  columns {
    names = ["x", "y"]
    min   = 0
    max   = 9
  }
}
