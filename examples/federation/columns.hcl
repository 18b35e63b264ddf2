# The clinics have agreed on these columns. Each one's offer names this file, and so does the job.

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
