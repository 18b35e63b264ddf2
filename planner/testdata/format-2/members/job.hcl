fog "gateway" {
  layer  = 1
  member = "a-gateway.card"
}
fog "core" {
  for_each = toset(["a", "b", "c"])
  layer    = 2
  member   = "${each.key}-core.card"
}
device "ward" {
  for_each = toset(["a", "b", "c"])
  member   = "${each.key}-ward.card"
  source "offered" { name = "readings" }
}
job "members" {
  federation      = "federation.hcl"
  min_owners      = 3
  share_results   = true
  protect_records = true
  columns {
    names = ["x", "y"]
    min   = 0
    max   = 9
  }
}
