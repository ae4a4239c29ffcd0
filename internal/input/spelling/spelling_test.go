package spelling

import "testing"

func TestNearest(t *testing.T) {
	known := []string{"size", "slide", "dead_letter_topic"}
	for _, tc := range []struct {
		name, want string
		slip       bool
	}{
		{"SIZE", "size", true},
		{"szie", "size", true},
		{"slid", "slide", true},
		{"deadLetterTopic", "dead_letter_topic", true},
		{"sliding", "slide", false},
		{"", "size", false},
	} {
		if got, slip := Nearest(tc.name, known); got != tc.want || slip != tc.slip {
			t.Errorf("Nearest(%q) = %q, %v; want %q, %v", tc.name, got, slip, tc.want, tc.slip)
		}
	}
	if got, slip := Nearest("a", nil); got != "" || slip {
		t.Errorf("with nothing known, got %q, %v", got, slip)
	}
}
