# Three clinics pool their wards' readings, and give the analyst no login.
# "run" makes the cards and the federation. The data is synthetic.

locals {
  clinics = toset(["clinic-a", "clinic-b", "clinic-c"])
}

fog "gateway" {
  layer  = 1
  member = "clinic-a/gateway/node.card"
}

fog "core" {
  for_each = local.clinics
  layer    = 2
  member   = "${each.key}/core/node.card"
}

device "ward" {
  for_each = local.clinics
  member   = "${each.key}/ward/node.card"
  source "offered" { name = "readings" }
}

job "wards" {
  federation      = "federation.hcl"
  normalize       = "zscore"
  rank            = 3
  protect_records = true
  share_results   = true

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
