package config

// File settles what a file leaves ambiguous.
type File struct{}

func (File) validate(*problems) {}
