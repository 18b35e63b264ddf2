# Which food stall should I try next? Each phone learns the answer for its own
# users, and nobody else does. The ratings are synthetic. After apply, run
#
#   fogsvd recommend examples/recommend --device 'phone[0]' --user u01

fog "gateway" { layer = 1 }

fog "core" {
  count = 3
  layer = 2
}

device "phone" {
  count = 4
  source "ratings" {
    path   = "synthetic-ratings.csv"
    shard  = "${count.index + 1}/4"
    item   = "stall"
    rating = "stars"
  }
}

job "stalls" {
  app             = "recommend"
  rank            = 3
  protect_records = true

  columns {
    names = ["bakery", "burgers", "curry", "dumplings", "fries", "noodles", "pizza", "salad", "soup", "tacos"]
    min   = 0
    max   = 5
  }
}
