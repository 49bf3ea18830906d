package conference

// Carrier holds a State inside a role's public call type. It has no exported field or method, so
// embedding it adds nothing to that type's API, and yet one role can take over another's call.
type Carrier struct{ state State }

func (c Carrier) carried() State { return c.state }

// Ongoing is any type that embeds a Carrier.
type Ongoing interface{ carried() State }

// Carry wraps a state.
func Carry(s State) Carrier { return Carrier{s} }

// Of unwraps a state.
func Of(o Ongoing) State { return o.carried() }
