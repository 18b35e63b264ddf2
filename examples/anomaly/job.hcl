# Three pumps learn together what a healthy day looks like, and each scores its
# own next day. The data is synthetic, with faults in rows 58 to 60 and 97.

fog "gateway" { layer = 1 }

fog "core" {
  count = 3
  layer = 2
}

device "pump" {
  count = 3
  source "csv" {
    path  = "synthetic-healthy.csv"
    score = "synthetic-next.csv"
    shard = "${count.index + 1}/3"
    id    = "time"
  }
}

job "pumps" {
  app             = "anomaly"
  rank            = 2
  confidence      = 0.9999
  protect_records = true

  columns {
    names    = ["flow", "pressure", "current", "vibration", "temperature"]
    min      = 0
    max      = 200
    decimals = 2
  }
}
