input:
  time_zone: Europe/Berlin
