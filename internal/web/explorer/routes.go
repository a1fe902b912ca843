package explorer

// route is a path, and the parameters that it takes. serve writes nothing if it
// returns an error.
type route struct {
	path       string
	serve      func(*request) error
	parameters string
}

func routes() []route {
	const (
		placeFilters     = "workspace workspace_id sensitivity "
		userFilters      = "q status watchlist guest privileged "
		itemFilters      = "q type " + placeFilters
		holdingFilters   = "q type permission privileged " + placeFilters
		changeFilters    = "q user item type permission kind privileged from to finding " + placeFilters
		findingFilters   = "q kind direction privileged watchlist principal target from to " + placeFilters
		workspaceFilters = "q personal "
		grantFilters     = "q kind principal principal_type "
		page             = "cursor"
		api              = "cursor limit format"
	)
	return []route{
		{"/overview", (*request).overviewPage, "span"},
		{"/findings", (*request).findingsPage, findingFilters + page},
		{"/findings/{number}", (*request).findingPage, ""},
		{"/workspaces", (*request).workspacesPage, workspaceFilters + page},
		{"/workspaces/{id}", (*request).workspacePage, "q " + page},
		{"/workspaces/{id}/grants", (*request).workspaceGrantsPage, grantFilters + page},
		{"/users", searchingUsers((*request).usersPage), userFilters + page},
		{"/users/{user}", (*request).userPage, holdingFilters + "at " + page},
		{"/users/{user}/items/{id}", (*request).holdingPage, "type"},
		{"/items", (*request).itemsPage, itemFilters + page},
		{"/items/{id}", searchingUsers((*request).itemPage), holdingFilters + "at " + page},
		{"/items/{id}/grants", (*request).itemGrantsPage, grantFilters + page},
		{"/changes", searchingUsers((*request).changesPage), changeFilters + page},
		{"/changes/{id}", (*request).changePage, ""},

		{"/api/v1/openapi.json", (*request).openAPI, ""},
		{"/api/v1/status", (*request).statusAPI, ""},
		{"/api/v1/users", searchingUsers((*request).usersAPI), userFilters + api},
		{"/api/v1/users/{user}/items", (*request).userItemsAPI, holdingFilters + "at " + api},
		{"/api/v1/items", (*request).itemsAPI, itemFilters + api},
		{"/api/v1/items/{id}/users", searchingUsers((*request).itemUsersAPI), holdingFilters + "at " + api},
		{"/api/v1/items/{id}/grants", (*request).itemGrantsAPI, grantFilters + api},
		{"/api/v1/holdings", (*request).holdingsAPI, holdingFilters + "watchlist guest at " + api},
		{"/api/v1/changes", searchingUsers((*request).changesAPI), changeFilters + api},
		{"/api/v1/findings", (*request).findingsAPI, findingFilters + api},
		{"/api/v1/findings/{number}", (*request).findingAPI, ""},
		{"/api/v1/workspaces", (*request).workspacesAPI, workspaceFilters + api},
		{"/api/v1/workspaces/{id}/grants", (*request).workspaceGrantsAPI, grantFilters + api},
	}
}
