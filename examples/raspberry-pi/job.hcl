# A fleet of Raspberry Pis. If "ssh NAME" works for each of these names, so does
#
#   fogsvd apply examples/raspberry-pi
#
# With no Pi at hand, add --dry-run. See docs/deployment.md for the ports to open.

variable "sensors" {
  description = "Each logs its readings to ~/readings.csv."
  default     = ["kitchen.local", "hall.local", "cellar.local", "attic.local"]
}

variable "gateway" { default = "gateway.local" }

variable "fog" {
  description = "Three boxes, by their owners, who must not collude."
  default     = { landlord = "box-a.example", tenants = "box-b.example", utility = "box-c.example" }
}

fog "gateway" {
  layer = 1
  owner = "isp"
  ssh {
    host = var.gateway
    user = "pi"
  }
}

fog "core" {
  for_each = var.fog
  layer    = 2
  owner    = each.key
  ssh {
    host = each.value
    user = "pi"
  }
}

device "sensor" {
  for_each = toset(var.sensors)
  source "csv" { path = "readings.csv" }
  ssh {
    host = each.value
    user = "pi"
  }
}

job "house" {
  normalize       = "zscore"
  variance        = 0.95
  on_missing      = "skip"
  protect_records = true

  columns {
    names    = ["temperature", "humidity"]
    min      = -40
    max      = 125
    decimals = 2
  }

  columns {
    names    = ["pressure"]
    min      = 300
    max      = 1100
    decimals = 1
  }
}
