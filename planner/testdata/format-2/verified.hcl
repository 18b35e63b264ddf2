fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "a" {
  source "xlsx" {
    path  = "a.xlsx"
    sheet = "May"
  }
}
device "b" {
  source "sqlite" {
    path  = "b.db"
    table = "readings"
  }
}
device "c" {
  source "csv" {
    path  = "c.csv"
    where = { site = "north" }
    pivot {
      key   = "sensor"
      value = "state"
      time  = "time"
    }
    align {
      every = "5m"
      hold  = "1h"
    }
  }
}
job "verified" {
  verify     = true
  upload     = "summaries"
  on_missing = "mean"
  columns {
    names = ["x", "y"]
    min   = 0
    max   = 9
  }
}
