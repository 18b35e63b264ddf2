# Three meters keep each day's 24 hourly loads as three numbers. The data is
# synthetic. After apply, run
#
#   fogsvd decompress examples/compress/fogsvd-out/load/table.fsvd

fog "gateway" { layer = 1 }

fog "core" {
  count = 3
  layer = 2
}

device "meter" {
  count = 3
  source "csv" {
    path  = "synthetic-load.csv"
    shard = "${count.index + 1}/3"
    id    = "day"
  }
}

job "load" {
  app             = "compress"
  protocol        = "sealed"
  normalize       = "center"
  rank            = 3
  protect_records = true

  columns {
    names    = [for hour in range(24) : format("h%02d", hour)]
    min      = 0
    max      = 20
    decimals = 2
  }
}
