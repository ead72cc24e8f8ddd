input: {time: [day, clock], time_layout: dmy, time_zone: Europe/Berlin}
