# What does a degree cost? Three buildings fit their chillers' power together.
# The data is synthetic: 60 + 3.5·outside + 0.2·humidity − 4·setpoint +
# 0.15·occupancy, with noise of deviation 2.

fog "gateway" { layer = 1 }

fog "core" {
  count = 3
  layer = 2
}

device "building" {
  count = 3
  source "csv" {
    path  = "synthetic-chillers.csv"
    shard = "${count.index + 1}/3"
  }
}

job "chillers" {
  app             = "regress"
  target          = "power"
  protect_records = true

  columns {
    names    = ["outside", "humidity", "setpoint", "occupancy", "power"]
    min      = -50
    max      = 500
    decimals = 1
  }
}
