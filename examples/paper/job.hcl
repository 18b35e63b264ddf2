# The protocol as it was published, with its 1024-bit key. It is not private, so
# it runs on the quickstart's synthetic data.

fog "gateway" { layer = 1 }

fog "core" {
  count = 3
  layer = 2
}

device "sensor" {
  count = 6
  source "csv" {
    path  = "../quickstart/synthetic-readings.csv"
    shard = "${count.index + 1}/6"
  }
}

job "as_published" {
  protocol        = "paper"
  allow_insecure  = true
  key_bits        = 1024
  normalize       = "zscore"
  rank            = 3
  release_records = true

  columns {
    names    = ["temperature", "humidity", "co2", "light", "power"]
    min      = 0
    max      = 2000
    decimals = 2
  }
}
