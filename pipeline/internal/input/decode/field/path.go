package field

import "strconv"

// MaxName is the length in bytes of the longest name. A name repeats those of
// its parents, so without a bound a small record could fill the memory.
const MaxName = 1024

// Path is the position of a value in a record, and a node in the tree of all paths seen.
type Path struct {
	// A parser records in First which member came first inside this one, and in Next which
	// member followed this one, to predict the names of the next record.
	First, Next *Path
	// Spelling is the member's name as the input last wrote it, for the same purpose.
	Spelling string

	name     string
	top      bool
	members  map[string]*Path
	elements []*Path
	tree     *pathTree
}

// pathTree is the tree of paths. It is a cache, and is dropped when it has grown
// large, as it does if the names in the input never repeat.
type pathTree struct {
	record, element *Path // the top levels of a record and of a List's element
	columns         []string
	bytes           int
}

const (
	maxTreeBytes = 4 << 20
	pathBytes    = 200 // a Path and its entry in its parent, roughly
)

func (t *pathTree) reset() *Path {
	if t.record == nil || t.bytes > maxTreeBytes {
		// A record that is one bare value has one field, called "value".
		t.record = &Path{name: "value", top: true, tree: t}
		t.element = &Path{name: "value", top: true, tree: t}
		t.bytes = 0
	}
	return t.record
}

// Name returns the dotted name of the value at p.
func (p *Path) Name() string { return p.name }

// Member returns the path of the object member with this key.
func (p *Path) Member(key string) *Path {
	if member, ok := p.members[key]; ok {
		return member
	}
	if p.members == nil {
		p.members = make(map[string]*Path)
	}
	member := p.child(key)
	p.members[member.name[len(member.name)-len(key):]] = member
	return member
}

// Index returns the path of an array's element.
func (p *Path) Index(i int) *Path {
	for n := len(p.elements); n <= i; n++ {
		key := strconv.Itoa(n)
		if p.top {
			key = ColumnName(p.tree.columns, n)
		}
		p.elements = append(p.elements, p.child(key))
	}
	return p.elements[i]
}

func (p *Path) child(key string) *Path {
	var name []byte
	if !p.top {
		name = append([]byte(p.name), '.')
	}
	name = append(name, key...)
	p.tree.bytes += pathBytes + 2*len(name)
	return &Path{name: string(name), tree: p.tree}
}
