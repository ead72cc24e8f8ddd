package stored

// Differences returns the second differences of times, which are zero where the times are evenly
// spaced. An overflow cancels out in Sums.
func Differences(times []int64) []int64 {
	changes := make([]int64, len(times))
	var last, step int64
	for i, t := range times {
		changes[i], step, last = t-last-step, t-last, t
	}
	return changes
}

// Sums undoes Differences, in place.
func Sums(changes []int64) []int64 {
	var last, step int64
	for i, change := range changes {
		step += change
		last += step
		changes[i] = last
	}
	return changes
}
