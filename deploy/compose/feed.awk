# Prints "key<TAB>JSON" for three pumps, 20 rows a second each. The sensors of a
# pump follow its load. For the last minute of every five, pump-2's pressure
# keeps its usual range but stops following.
#
# With -v rows=N it prints N rows a pump at once, and stops.

# A sum of twelve uniform numbers is close to normal.
function noise(    i, sum) {
	for (i = 0; i < 12; i++) sum += rand()
	return sum - 6
}

function sensor(level, spread, load) {
	return level + spread * (0.9 * load + 0.436 * noise())
}

BEGIN {
	srand(1)
	for (row = 0; !rows || row < rows; row++) {
		for (pump = 1; pump <= 3; pump++) {
			load = noise()
			loose = pump == 2 && row % 6000 >= 4800
			printf "pump-%d\t{\"flow\":%.2f,\"pressure\":%.3f,\"current\":%.2f,\"temperature\":%.2f,\"suction\":%.3f}\n", pump,
				sensor(120, 8, load), sensor(4, 0.3, loose ? noise() : load), sensor(31, 2, load),
				sensor(64, 1.5, load), sensor(1.2, 0.1, -load)
		}
		if (!rows && row % 20 == 19) {
			fflush()
			system("sleep 1")
		}
	}
}
