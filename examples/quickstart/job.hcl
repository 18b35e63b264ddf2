# What drives an office's readings? Six sensors find out together, and no fog
# node sees a reading. The data is synthetic, as "fogsvd init" writes it.

variable "data" { default = "synthetic-readings.csv" }

fog "gateway" {
  count = 2
  layer = 1
}

fog "core" {
  count = 3
  layer = 2
}

device "sensor" {
  count = 6
  source "csv" {
    path  = var.data
    shard = "${count.index + 1}/6"
    id    = "time"
  }
}

job "office" {
  app             = "svd"
  normalize       = "zscore"
  rank            = 3
  protect_records = true

  columns {
    names    = ["temperature", "humidity", "power"]
    min      = -40
    max      = 125
    decimals = 2
  }

  columns {
    names = ["co2", "light"]
    min   = 0
    max   = 5000
  }
}
