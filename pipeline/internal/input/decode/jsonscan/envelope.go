package jsonscan

// Envelope reports whether the next record is Kafka Connect's envelope, an object of
// exactly "schema" and "payload". If so it consumes the record and returns the text of
// the two, which it has not validated.
func (s *Scanner) Envelope() (schema, payload []byte, ok bool) {
	s.enterBatch()
	before := *s
	if schema, payload, ok = s.envelope(); !ok || s.endRecord() != nil {
		*s = before
		return nil, nil, false
	}
	return schema, payload, true
}

func (s *Scanner) envelope() (schema, payload []byte, ok bool) {
	for _, before := range [...]byte{'{', ','} {
		if s.peek() != before {
			return nil, nil, false
		}
		s.at++
		s.peek()
		switch {
		case s.skip(`"schema"`):
			schema = s.rawMember()
		case s.skip(`"payload"`):
			payload = s.rawMember()
		default:
			return nil, nil, false
		}
	}
	described := len(schema) > 0 && (schema[0] == '{' || schema[0] == 'n')
	return schema, payload, described && len(payload) > 0 && s.skip("}")
}

// rawMember consumes a colon and returns the value after it, up to the comma or bracket
// that ends it.
func (s *Scanner) rawMember() []byte {
	if s.peek() != ':' {
		return nil
	}
	s.at++
	s.peek()
	depth, quoted := 0, false
	for i := s.at; i < len(s.data); i++ {
		switch b := s.data[i]; {
		case b == '\\':
			i++
		case b == '"':
			quoted = !quoted
		case quoted:
		case opens(b):
			depth++
		case depth == 0 && (b == ',' || b == '}'):
			text := s.data[s.at:i]
			s.at = i
			return text
		case b == '}' || b == ']':
			depth--
		}
	}
	return nil
}
