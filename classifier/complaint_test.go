package classifier

import "testing"

func TestAComplaintIsOneWhateverItsText(t *testing.T) {
	c, err := New(nil)
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{"", "250 OK", "550 5.1.1 User unknown", OwnRefusal} {
		r := Reply{Text: text, Status: StatusComplained}
		if v := c.Classify(r); v.Class != Complaint || v.Reason != ReasonComplaint || c.Explain(r).Verdict != v {
			t.Errorf("%q gives %+v", text, v)
		}
	}
}
