package userlist

import (
	"slices"
	"strings"
	"testing"
)

// sample fills in two workspaces, a group, an application and the users' ids.
var sample = strings.NewReplacer(
	"<w1>", "aaaaaaaa-0000-4000-8000-000000000001", "<w2>", "aaaaaaaa-0000-4000-8000-000000000002",
	"<group>", "bbbbbbbb-0000-4000-8000-000000000001", "<app>", "bbbbbbbb-0000-4000-8000-000000000002",
	"<ada>", ada, "<bob>", bob, "<id1>", id1, "<id2>", id2, " / ", "\n",
).Replace

func TestExportsOfWorkspaceAccess(t *testing.T) {
	const addresses, ids = "<ada> <bob>", "<id1> <id2>"
	for name, tc := range map[string]struct{ text, users, warning string }{
		"type under userType":     {"workspaceId,identifier,userType / <w1>,<ada>,User / <w1>,<group>,Group / <w1>,<app>,App / <w1>,<bob>,User", addresses, ""},
		"type under any heading":  {"Identifier,Role,Art / <ada>,Member,User / <group>,Member,Group / <bob>,Admin,User", addresses, ""},
		"two types":               {"Identifier,Graph Id,User Type,Principal Type / <ada>,<id1>,Member,User / <group>,<group>,Member,Group / <bob>,<id2>,Guest,User", addresses, ""},
		"group with an address":   {"UserPrincipalName,PrincipalType / <ada>,User / all@contoso.com,Group / <bob>,User", addresses, ""},
		"whole organization":      {"identifier,principalType / <ada>,User / ,None / <w2>,EntireTenant / <bob>,User", addresses, ""},
		"Fabric's admin API":      {"User Id,User Name,User Type / <id1>,Ada,User / <app>,Deploy,ServicePrincipalProfile / <id2>,Bob,User", ids, ""},
		"flattened JSON":          {"id,principal.id,principal.type,principal.userDetails.userPrincipalName / <id1>,<id1>,User,<ada> / <app>,<app>,ServicePrincipal, / <id2>,<id2>,User,<bob>", addresses, ""},
		"display name":            {"PrincipalName,PrincipalId,PrincipalType / Ada,<id1>,User / Staff,<group>,Group / Bob,<id2>,User", ids, ""},
		"workspace's id":          {"Id;Name;Email / <w1>;Sales;<ada> / <w1>;Sales;<bob> / <w2>;Legal;<ada>", addresses, ""},
		"user in two workspaces":  {"Id,Name,Email / <w1>,Sales,<ada> / <w2>,Legal,<ada>", "<ada>", ""},
		"group's id":              {"ObjectId,Member / <group>,<ada> / <group>,<bob>", addresses, ""},
		"id shared with a group":  {"Id,Email,PrincipalType / <w1>,<ada>,User / <w1>,,Group / <w2>,<bob>,User", addresses, ""},
		"id beside the user's":    {"Id,GraphId,PrincipalType / <w1>,<id1>,User / <w2>,<id2>,User", ids, ""},
		"users under any heading": {"Id,Name,Wer / <w1>,Sales,<ada> / <w1>,Sales,<bob>", addresses, ""},
		"workspace's type":        {"Id,Type,User / <w1>,Workspace,<ada> / <w2>,PersonalGroup,<bob>", addresses, ""},
		"item's type":             {"Id,Type,Email / <w1>,Report,<ada> / <w2>,App,<bob>", addresses, ""},
		"no header":               {"<ada>,User / <group>,Group / <bob>,User", addresses, ""},

		"Graph's users":          {"id,displayName,mail / <id1>,Ada,<ada> / <id2>,Ada's admin,<ada> / <id1>,Ada,<ada>", ids, ""},
		"one user, two aliases":  {"userId,email / <id1>,<ada> / <id1>,a@contoso.com / <id2>,<bob>", ids, ""},
		"names that are no type": {"Email,Team / <ada>,Sales group / <bob>,Application", addresses, ""},

		"id of either":     {"Id,Name,Email / <id1>,A,<ada> / <id2>,B,<bob>", ids, "line 2: the column Id is read, not the address"},
		"id with no type":  {"Identifier / <ada> / <group> / <app>", "<ada> <group> <app>", "line 3: an object id with no type is taken for a user"},
		"type of a remark": {"Email,Via / <ada>,User / <bob>,Group", "<ada>", `line 3: rows of the type "Group" with no UPN are skipped`},
	} {
		got, err := Parse([]byte(sample(tc.text)), "f")
		warned := len(got.Warnings) == 1 && strings.HasPrefix(got.Warnings[0], "f: "+tc.warning)
		if err != nil || !slices.Equal(got.Users, strings.Fields(sample(tc.users))) || tc.warning == "" && got.Warnings != nil || tc.warning != "" && !warned {
			t.Errorf("%s: got %q, %v", name, got, err)
		}
	}
}

func TestAWorkspaceIsNeverTakenForAUser(t *testing.T) {
	for _, text := range []string{
		"Id,Name,Type / <w1>,Sales,Workspace",
		"Id,Name,IsOnDedicatedCapacity,Users / <w1>,Sales,True,System.Object[]",
		"Id,Name,User / <w1>,Sales,Ada Sample / <w1>,Sales,Bob Sample",
		"Id,Name,UPN / <w1>,Sales, / <w1>,Sales,<ada>",
	} {
		got, err := Parse([]byte(sample(text)), "f")
		if err == nil || !strings.HasPrefix(err.Error(), `f: line 2: the row names no user, since the column "Id" has the ids of workspaces`) {
			t.Errorf("%s: got %q, %v", text, got, err)
		}
	}
}
