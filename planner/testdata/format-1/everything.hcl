fog "gateway" { layer = 1 }
fog "core" {
  count = 3
  layer = 2
}
device "a" {
  count = 2
  source "csv" {
    path      = "a.csv"
    sample    = "b.csv"
    shard     = "${count.index + 1}/2"
    id        = "time"
    row_names = false
    separator = ";"
    decimal   = ","
    encoding  = "utf-8"
  }
}
device "b" {
  source "jsonl" { path = "b.jsonl" }
}
job "everything" {
  protocol        = "paper"
  allow_insecure  = true
  allow_absent    = true
  key_bits        = 1024
  normalize       = "center"
  variance        = 0.9
  release_records = true
  min_records     = 20
  on_missing      = "skip"
  on_out_of_range = "clip"
  missing         = ["-200"]
  columns {
    names    = ["x", "y"]
    min      = -1
    max      = 1
    decimals = 3
  }
}
