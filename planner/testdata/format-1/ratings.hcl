fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "a" {
  count = 3
  source "ratings" { path = "${count.index}.csv" }
}
job "ratings" {
  app = "recommend"
  columns {
    names = ["x", "y"]
    min   = 0
    max   = 5
  }
}
