input:
  time_layout: mdy
  time_zone: Europe/Berlin
