input: {time_layout: "%Y-%j %Hh%M"}
