fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "a" {
  count = 3
  source "synthetic" {}
}
job "live" {
  app  = "anomaly"
  rank = 1
  window { every = "1m" }
  columns {
    names = ["x", "y"]
    min   = 0
    max   = 9
  }
}
