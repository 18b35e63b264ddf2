# Three clinics pool their wards' readings, and give the analyst no login.
# "run" makes the cards and the federation. The data is synthetic.
# The results are exact, so they have no guarantee: protect_records is none. docs/study.md has a private study.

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
  purpose         = "Find what the wards' climates have in common"
  columns_file    = "columns.hcl"
  normalize       = "zscore"
  rank            = 3
  protect_records = true
  share_results   = true
}
