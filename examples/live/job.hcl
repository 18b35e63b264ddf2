# Four synthetic sensors that never stop. Every twelve seconds, one of them has a
# fault: its temperature parts with the other readings for three records.
#
#   fogsvd apply examples/live --auto-approve --watch
#   fogsvd destroy examples/live --auto-approve

variable "sensors" { default = 4 }

fog "gateway" { layer = 1 }

fog "core" {
  count = 3
  layer = 2
}

device "sensor" {
  count = var.sensors
  source "synthetic" {
    rate        = 20
    fault_every = count.index == 2 ? "12s" : null
  }
}

job "plant" {
  app             = "anomaly"
  protocol        = "sealed"
  rank            = 2
  confidence      = 0.999999
  protect_records = true

  window {
    every = "2s"
    panes = 10
  }

  columns {
    names    = ["temperature", "pressure", "flow", "current", "vibration", "humidity"]
    min      = 0
    max      = 100
    decimals = 2
  }
}
